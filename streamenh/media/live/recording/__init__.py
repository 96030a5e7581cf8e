"""Writes live files and segments, keeps their record, and removes the oldest."""
