"""Exact play of one conveyor: of a line's end, and of every order of the hidden boxes."""
