"""The routes that list a camera's recordings, and that play a file."""
