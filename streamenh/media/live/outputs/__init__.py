"""Encodes live frames for a server, a viewer, a window or a virtual camera."""
