"""Changes cameras and settings from a page, and saves them: for `app` and for `serve --edit`."""
