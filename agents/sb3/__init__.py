"""Agents as Stable-Baselines3 models, and models as agents. SB3 itself is not imported."""
