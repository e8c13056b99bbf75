"""Successive incumbent transcending, on top of any method that bounds the original problem."""
