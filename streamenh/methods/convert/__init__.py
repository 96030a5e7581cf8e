"""Brings other kinds of picture into the planes that methods work on, and back: BGR, RGB, HDR and other depths."""
