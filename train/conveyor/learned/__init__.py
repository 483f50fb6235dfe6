"""`train learned` on one conveyor: a learner for each model, and what they learn from."""
