"""Offers the cameras over RTSP 1.0 (RFC 2326), for playing only."""
