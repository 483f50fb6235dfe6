"""Learners. They need the extra `train`."""
