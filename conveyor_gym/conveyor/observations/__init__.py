"""Each built-in way to turn what is known of conveyors into arrays."""
