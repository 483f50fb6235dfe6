"""The replay of a recorded shift.

`arrivals.py` reads when the boxes of a log came, `replay.py` lets drivers take them by the advice
of a belt, and `results.py` puts the figures into a table and into sentences.
"""
