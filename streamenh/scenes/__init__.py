"""Generated footage for the demo, the tests and the scripts."""
