"""Grids of settings and agents whose results survive, and their reports."""
