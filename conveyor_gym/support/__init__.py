"""Code that knows nothing of conveyors' rules: compilation, files, text, drawing and extras."""
