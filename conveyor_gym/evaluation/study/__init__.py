"""Studies: agents on a grid of settings, with results that survive a stop, and their reports.

A *cell* is one setting of the grid. A *run* is one agent's episode in one cell, and is a row of
runs.csv. `design` says which runs there are, `run` plays them, and `folder` stores them.
"""
