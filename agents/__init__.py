"""The baselines of the paper, the oracles, and the shipped policies.

Each agent is a class with `act(view)`, and `registry.py` has its name on the command line. An agent
that plays both the conveyor and the dock has both ways in its own file.
"""

from conveyor_gym.agents.base import Seeded
from conveyor_gym.agents.beam import Beam
from conveyor_gym.agents.exact.online_opt import OnlineOpt
from conveyor_gym.agents.exact.steady_state import SteadyState
from conveyor_gym.agents.function_policy import from_policy
from conveyor_gym.agents.learned import Guided, Learned, Ppo, PpoRaw, load_agent
from conveyor_gym.agents.near import Near
from conveyor_gym.agents.registry import make_agent
from conveyor_gym.agents.sb3.model_agent import from_sb3
from conveyor_gym.agents.sb3.predictor import as_predictor
from conveyor_gym.agents.sb3.saved import save_policy
from conveyor_gym.agents.scenarios.agent import ScenarioAgent
from conveyor_gym.agents.scenarios.samplers import Cycles, Runs, Sampler, Shuffled
from conveyor_gym.agents.simple import Front, Greedy, LocOpt, Oracle, Random
from conveyor_gym.agents.stoc_opt import Stochastic, StocNear, StocOpt

__all__ = [
    "Beam",
    "Cycles",
    "Front",
    "Greedy",
    "Guided",
    "Learned",
    "LocOpt",
    "Near",
    "OnlineOpt",
    "Oracle",
    "Ppo",
    "PpoRaw",
    "Random",
    "Runs",
    "Sampler",
    "ScenarioAgent",
    "Seeded",
    "Shuffled",
    "SteadyState",
    "StocNear",
    "StocOpt",
    "Stochastic",
    "as_predictor",
    "from_policy",
    "from_sb3",
    "load_agent",
    "make_agent",
    "save_policy",
]
