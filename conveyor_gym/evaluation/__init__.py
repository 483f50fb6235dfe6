"""Plays agents on the same lines and compares them."""
