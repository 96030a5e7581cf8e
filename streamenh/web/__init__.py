"""`streamenh serve`: the web page, the streams and the API."""
