"""Compiled functions of arrays and scalars, and what compiles and runs them."""
