"""Fits the rule by which `auto` cleans."""
