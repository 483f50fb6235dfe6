"""`conveyor-gym serve`: belts behind HTTP, in one SQLite file, with a page for the driver."""
