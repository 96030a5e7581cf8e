"""Exposure and tone mapping: metering, the tone curve, its adaptation in time, the base layer, and rendering."""
