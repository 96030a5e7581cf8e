"""Step one: cuts, flicker, skipped blocks and noise."""
