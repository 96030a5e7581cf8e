"""Generated footage for the demo."""
