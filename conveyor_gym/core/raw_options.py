"""The defaults of the raw policy. They are here, away from torch, for the commands to list."""

from typing import Any

RAW_WIDTH, RAW_LAYERS = 16, 8
#: At the start of a run. It falls from there.
RAW_LEARNING_RATE = 4e-3
#: The rate of `PPO_OPTIONS` never falls below this.
RAW_LOWEST_LEARNING_RATE = RAW_LEARNING_RATE / 5
#: Those of MaskablePPO, for about 256 conveyors.
RAW_OPTIONS: dict[str, Any] = {
    "n_steps": 16,  # Of each conveyor, between updates. One environment alone needs 4096.
    "batch_size": 256,  # The steps in one gradient step.
    "n_epochs": 1,  # New steps cost less than a second pass over old ones.
    "gamma": 1.0,  # A move costs the same at any time.
    "gae_lambda": 0.7,  # A move's effect shows within a few steps, and later ones are mostly luck.
    "ent_coef": 0.07,  # Many moves are nearly as good as the best, and all must still be tried.
}
