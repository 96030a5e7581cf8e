"""Fits the constants of exposure and tone mapping, with the product's own metering and renderer."""
