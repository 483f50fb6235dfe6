"""Plain MaskablePPO on gym.make. Give a number of steps: python examples/maskable_ppo.py 100000"""

import sys

import gymnasium as gym
from sb3_contrib import MaskablePPO

from conveyor_gym import evaluate
from conveyor_gym.agents import Near, Random, from_sb3

env = gym.make("Conveyor-v0", observation="features", reward="regret")
model = MaskablePPO("MlpPolicy", env, gamma=1.0, gae_lambda=0.3, learning_rate=1e-3, seed=0)
model.learn(int(sys.argv[1]) if sys.argv[1:] else 50_000)

print(evaluate({"near": Near(), "random": Random(), "ppo": from_sb3(model, env)}, episodes=5))
