"""One recording or photo, from start to end."""
