"""The learners of a dock: `ppo_raw.py`, and `value.py` for `train learned`."""
