"""The server of `serve` and `app`: the page, the streams and the API."""
