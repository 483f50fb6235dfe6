"""Stable-Baselines3 models as agents, and agents as such models.

`from_sb3` in `model_agent.py` is the way in, and `as_predictor` in `predictor.py` the way out.
SB3 and torch are optional, so they are imported only inside the functions that need them.
"""
