"""Tianshou's DQN with masks. Give a number of steps: python examples/tianshou_dqn.py 50000"""

import sys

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


def make_env():
    env = gym.make("Conveyor-v0", observation="features", reward="regret")
    return MaskedObservation(env, observation_key="obs", mask_key="mask", dtype="bool")


torch.manual_seed(0)
np.random.seed(0)  # noqa: NPY002 (Tianshou explores with it.)
env, envs = make_env(), DummyVectorEnv([make_env] * 8)
envs.seed(0)
network = Net(
    state_shape=env.observation_space["obs"].shape,
    action_shape=env.action_space.n,
    hidden_sizes=[128, 128],
)
policy = DiscreteQLearningPolicy(model=network, action_space=env.action_space, eps_training=0.2)
dqn = DQN(policy=policy, optim=AdamOptimizerFactory(lr=1e-3), gamma=0.5, target_update_freq=200)
dqn.run_training(
    OffPolicyTrainerParams(
        training_collector=Collector(
            dqn, envs, VectorReplayBuffer(50_000, 8), exploration_noise=True
        ),
        max_epochs=1,
        epoch_num_steps=int(sys.argv[1]) if sys.argv[1:] else 50_000,
        collection_step_num_env_steps=64,
        update_step_num_gradient_steps_per_sample=0.125,
        show_progress=False,
    )
)


def best_actions(observations, masks):
    return policy(Batch(obs=Batch(obs=observations, mask=masks), info={})).act


print(evaluate({"near": Near(), "random": Random(), "dqn": from_policy(best_actions)}, episodes=20))
