"""Reading and writing files, and keeping the text in them harmless."""
