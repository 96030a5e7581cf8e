"""Fits the network of `auto`'s denoiser."""
