"""Exposure and tone mapping: metering, a curve for each tile, their adaptation in time, and rendering."""
