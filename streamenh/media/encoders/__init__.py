"""Encoders, and what each container holds."""
