"""What the pictures of all problems are made of, and the style of charts."""
