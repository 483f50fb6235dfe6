"""Trained policies. They play with NumPy alone."""
