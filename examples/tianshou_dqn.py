"""Tianshou's DQN with masks.

To train for longer, give a number of steps: tianshou_dqn.py 200000
"""

import argparse

import gymnasium as gym
import numpy as np
import torch
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Batch, Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

from conveyor_gym import MaskedObservation, evaluate
from conveyor_gym.agents import Near, Random, from_policy

NUM_ENVS = 8


def make_env() -> gym.Env:
    """Makes a conveyor whose observation holds its mask, under the keys that Tianshou reads."""
    env = gym.make("Conveyor-v0", observation="features", reward="regret")
    return MaskedObservation(env, observation_key="obs", mask_key="mask", dtype="bool")


def train(steps: int) -> DiscreteQLearningPolicy:
    """Trains a DQN for this many steps of all conveyors together, and gives its policy."""
    torch.manual_seed(0)
    np.random.seed(0)  # noqa: NPY002 (Tianshou explores with it.)
    env = make_env()
    envs = DummyVectorEnv([make_env] * NUM_ENVS)
    envs.seed(0)

    network = Net(
        state_shape=env.observation_space["obs"].shape,
        action_shape=env.action_space.n,
        hidden_sizes=[128, 128],
    )
    policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.2)
    dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.5, target_update_freq=200)

    buffer = VectorReplayBuffer(50_000, NUM_ENVS)
    parameters = OffPolicyTrainerParams(
        training_collector=Collector(dqn, envs, buffer, exploration_noise=True),
        max_epochs=1,
        epoch_num_steps=steps,
        collection_step_num_env_steps=64,
        update_step_num_gradient_steps_per_sample=0.125,
        show_progress=False,
    )
    dqn.run_training(parameters)
    return policy


def as_agent(policy: DiscreteQLearningPolicy):
    """Makes an agent that takes the policy's best legal action."""

    def best_actions(observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        batch = Batch(obs=Batch(obs=observations, mask=masks), info={})
        return policy(batch).act

    return from_policy(best_actions)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("steps", type=int, nargs="?", default=50_000, help="steps to train for")
    args = parser.parse_args()

    agents = {"near": Near(), "random": Random(), "dqn": as_agent(train(args.steps))}
    print(evaluate(agents, episodes=20))
