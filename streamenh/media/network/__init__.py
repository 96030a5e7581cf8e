"""Reaching a URL: time-outs, transports, TLS, and why it failed."""
