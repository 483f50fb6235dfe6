"""What all problems share: limits, blocks and moves, seeded lines, and the base environments."""
