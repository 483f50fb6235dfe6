"""Exact play: of a line's end, and of every order of the hidden boxes."""
