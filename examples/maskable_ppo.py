"""MaskablePPO on the default observation. It needs the extra `train`.

To train for longer, give a number of steps: maskable_ppo.py 1000000
"""

import argparse

from sb3_contrib import MaskablePPO

from conveyor_gym import evaluate
from conveyor_gym.agents import Near, from_sb3
from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy, ConveyorVecEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("steps", type=int, nargs="?", default=200_000, help="steps to train for")
args = parser.parse_args()

envs = ConveyorVecEnv("Conveyor-v0", num_envs=256, seed=0)
model = MaskablePPO(ConveyorPolicy, envs, **PPO_OPTIONS)
model.learn(args.steps, progress_bar=True)

agents = {"near": Near(), "ppo": from_sb3(model)}
print(evaluate(agents, episodes=100))
