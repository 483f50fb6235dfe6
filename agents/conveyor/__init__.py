"""How the built-in agents play one conveyor."""
