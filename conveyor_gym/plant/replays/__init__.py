"""The replay of a recorded shift."""
