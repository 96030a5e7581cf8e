"""What all routes share: the port, the guard, and the reading of requests."""
