"""Step three: denoise in time and in space."""
