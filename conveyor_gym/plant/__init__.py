"""Everything for a plant: its logs, a live belt, the replay of a shift, and the service."""
