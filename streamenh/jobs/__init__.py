"""Runs a source, an enhancer and sinks together: for a file, a live feed or a batch."""
