"""Step two: find the motion, and move the past along it."""
