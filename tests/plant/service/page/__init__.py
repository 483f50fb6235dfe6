"""A package, so that its tests can share a browser that stops after the last of them."""
