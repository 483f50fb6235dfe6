"""The learners of a dock."""
