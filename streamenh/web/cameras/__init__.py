"""The cameras that a server runs, and the routes for watching and tuning them."""
