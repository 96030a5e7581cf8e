"""One long video in pieces, which workers enhance at once, and which can outlast a run."""
