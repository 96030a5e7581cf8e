"""Live sources, and the places where their frames go."""
