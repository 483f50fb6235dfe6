"""The problems that can be played, each with its environment and its solver."""
