"""Step two: find the motion, and warp the history along it."""
