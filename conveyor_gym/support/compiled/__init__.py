"""What compiled code is written with. Start with `jit.py`, which has the decorators."""
