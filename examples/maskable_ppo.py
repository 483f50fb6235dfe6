"""MaskablePPO on the default observation. Give a number of steps: maskable_ppo.py 1000000"""

import sys

from sb3_contrib import MaskablePPO

from conveyor_gym import evaluate
from conveyor_gym.agents import Near, from_sb3
from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy, ConveyorVecEnv

steps = int(sys.argv[1]) if sys.argv[1:] else 200_000

envs = ConveyorVecEnv("Conveyor-v0", 256, seed=0)
model = MaskablePPO(ConveyorPolicy, envs, **PPO_OPTIONS).learn(steps, progress_bar=True)

print(evaluate({"near": Near(), "ppo": from_sb3(model)}, episodes=100))
