"""Many files, on this machine or on a cluster."""
