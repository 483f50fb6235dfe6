"""The exact solver. docs/solver.md derives the recurrence and explains each kernel."""
