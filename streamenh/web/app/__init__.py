"""`streamenh app`: the features that open sources and write files on this machine."""
