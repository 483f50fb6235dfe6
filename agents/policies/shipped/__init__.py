"""The policies in the package. docs/training.md has the command of each."""
