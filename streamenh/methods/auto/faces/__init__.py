"""The `faces` option: find them, follow their level, and expose for it."""
