"""Each built-in way to turn what is known of docks into arrays."""
