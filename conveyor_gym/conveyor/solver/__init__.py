"""Plans for a conveyor whose line is known. docs/solver.md has the method."""
