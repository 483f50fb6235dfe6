"""What pictures and charts are made of. Only `canvas.py` and `recording.py` load pygame."""
