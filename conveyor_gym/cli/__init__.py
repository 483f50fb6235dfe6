"""The command line. `main.py` lists the commands, and the docstring of each is its `--help`."""
