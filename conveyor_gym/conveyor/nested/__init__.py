"""The parts of the nested network that need no torch. docs/raw-policy.md explains the network."""
