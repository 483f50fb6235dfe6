"""The defaults of the raw policy. They are here, away from torch, for the commands to list."""

from typing import Any

# `train` uses these for the graph network. A stored run resumes only with the values that it had.
RAW_WIDTH = 16
RAW_LAYERS = 8
#: At the start of a run. It falls from there.
RAW_LEARNING_RATE = 4e-3
#: Those of MaskablePPO, for about 256 conveyors.
RAW_OPTIONS: dict[str, Any] = {
    "n_steps": 16,  # Of each conveyor, between updates. One environment alone needs 4096.
    "batch_size": 256,  # The steps in one gradient step.
    "n_epochs": 1,  # New steps cost less than a second pass over old ones.
    "gamma": 1.0,  # A move costs the same at any time.
    "gae_lambda": 0.7,  # A move's effect shows within a few steps, and later ones are mostly luck.
    "ent_coef": 0.07,  # Many moves are nearly as good as the best, and all must still be tried.
}

# These are `PPO_OPTIONS`. They are tuned for the nested network, and suit a dock as well.
POLICY_LEARNING_RATE = 8e-3
POLICY_OPTIONS: dict[str, Any] = RAW_OPTIONS | {
    "gae_lambda": 0.8,
    "ent_coef": 0.03,
    # The value and the logits share their scores. With more, the policy's part drowns in noise.
    "vf_coef": 1.0,
}
