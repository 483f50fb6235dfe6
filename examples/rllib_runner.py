"""RLlib's masked PPO module, sampling in this process. It does not start Ray."""

import gymnasium as gym
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module.rl_module import RLModuleSpec
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule

from conveyor_gym import MaskedObservation


class MaskedConveyor(MaskedObservation):
    """RLlib has no encoder for the default observation, so this shows the features."""

    def __init__(self, env_config: dict) -> None:
        env = gym.make("Conveyor-v0", observation="features", **env_config)
        super().__init__(env)


config = (
    PPOConfig()
    .environment(MaskedConveyor, env_config={"counts": [20] * 5})
    .env_runners(num_env_runners=0, num_envs_per_env_runner=4)
    .rl_module(rl_module_spec=RLModuleSpec(module_class=ActionMaskingTorchRLModule))
    .debugging(seed=0)
)
runner = SingleAgentEnvRunner(config=config)
for episode in runner.sample(num_episodes=4):
    masked = sum(info["invalid_action"] for info in episode.get_infos())
    print(f"{len(episode)} moves, return {episode.get_return():.0f}, {masked} masked actions")
runner.stop()
