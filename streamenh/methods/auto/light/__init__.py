"""Step four: choose the tone curve, and apply it with the colour."""
