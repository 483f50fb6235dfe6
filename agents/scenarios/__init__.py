"""Guesses at the hidden boxes: how they are drawn, how many, and how they are averaged."""
