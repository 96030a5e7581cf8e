"""A source that does not wait, and what listens to it."""
