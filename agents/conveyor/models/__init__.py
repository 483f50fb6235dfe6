"""The trained models of one conveyor."""
