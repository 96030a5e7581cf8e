"""Scores `auto` beside its peers, where the truth is known."""
