"""How the built-in agents play a dock."""
