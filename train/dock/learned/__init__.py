"""`train learned` on a dock: the learner of the value, and the play that it learns from."""
