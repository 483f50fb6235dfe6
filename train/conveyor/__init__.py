"""The learners of one conveyor."""
