"""Shows any moment of a recording, and plays it, before the long run."""
