"""Reads a recorded line from a file, as people really save one."""
