"""What the conveyor and the dock share.

To follow a step, read `rules.py` (blocks and moves), `setting.py` (the options), `rows.py` (the
arrays that hold the episodes), `simulation.py`, and then `single_env.py` or `vector_env.py`.
"""
