"""Drawings of a conveyor."""
