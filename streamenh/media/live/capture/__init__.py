"""Takes frames and packets from a webcam, a URL, or a file at its own pace."""
