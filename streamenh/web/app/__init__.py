"""`streamenh app`: the server of `serve`, with routes that open sources and write files."""
