"""The baselines of the paper, the oracles, and the shipped policies."""

from conveyor_gym.agents.conveyor.agents import Front, Greedy, LocOpt, StocNear
from conveyor_gym.agents.conveyor.scenarios import ScenarioAgent
from conveyor_gym.agents.conveyor.search.online_opt import OnlineOpt
from conveyor_gym.agents.conveyor.search.steady_state import SteadyState
from conveyor_gym.agents.dock.agents import Beam
from conveyor_gym.agents.function_policy import from_policy
from conveyor_gym.agents.policies.agents import Guided, Learned, Ppo, PpoRaw, load_agent
from conveyor_gym.agents.policies.conversion import save_policy
from conveyor_gym.agents.registry import make_agent
from conveyor_gym.agents.sb3.model_agent import from_sb3
from conveyor_gym.agents.sb3.predictor import as_predictor
from conveyor_gym.agents.scenarios.cycles import Cycles
from conveyor_gym.agents.scenarios.samplers import Runs, Sampler, Shuffled
from conveyor_gym.agents.seeded import Seeded
from conveyor_gym.agents.simple import Near, Oracle, Random
from conveyor_gym.agents.stoc_opt import StocOpt
from conveyor_gym.agents.stochastic import Stochastic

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
