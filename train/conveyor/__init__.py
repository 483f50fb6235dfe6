"""The learners of one conveyor: `ppo_raw.py`, and `soft.py` for `train learned`."""
