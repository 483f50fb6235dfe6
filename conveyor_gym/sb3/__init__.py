"""For Stable-Baselines3. Importing this module needs the extra `train`."""

from conveyor_gym.extras import require_extra

require_extra("train")

from conveyor_gym.sb3.vec_env import ConveyorVecEnv  # noqa: E402

__all__ = ["ConveyorVecEnv"]
