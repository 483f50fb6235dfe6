"""Unload a conveyor in the fewest forklift moves: environments, an exact solver, and evaluation."""

from conveyor_gym.conveyor.envs import (
    ConveyorEnv,
    ConveyorVectorEnv,
    SmallConveyorEnv,
    SmallConveyorVectorEnv,
)
from conveyor_gym.conveyor.solver.api import optimal_actions, optimum, solve
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.custom_observation import Observation
from conveyor_gym.core.lines import make_line
from conveyor_gym.core.rules import Move
from conveyor_gym.core.state import State
from conveyor_gym.dock.envs import DockEnv, DockVectorEnv
from conveyor_gym.dock.solver.api import DockPlan, solve_dock
from conveyor_gym.dock.view import DockView
from conveyor_gym.errors import AgentError, InputError, LogWarning, TooLargeError
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.evaluation.protocols import Agent, AgentFactory, Planner
from conveyor_gym.evaluation.results import Results
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.logs.reader import read_line
from conveyor_gym.mix.envs import MixEnv, MixVectorEnv
from conveyor_gym.problems import register_environments
from conveyor_gym.version import __version__
from conveyor_gym.wrappers import MaskedObservation, MaskedVectorObservation

__all__ = [
    "Agent",
    "AgentError",
    "AgentFactory",
    "ConveyorEnv",
    "ConveyorVectorEnv",
    "DockEnv",
    "DockPlan",
    "DockVectorEnv",
    "DockView",
    "Estimate",
    "InputError",
    "LogWarning",
    "MaskedObservation",
    "MaskedVectorObservation",
    "MixEnv",
    "MixVectorEnv",
    "Move",
    "Observation",
    "Planner",
    "Results",
    "SmallConveyorEnv",
    "SmallConveyorVectorEnv",
    "State",
    "TooLargeError",
    "View",
    "__version__",
    "evaluate",
    "make_line",
    "optimal_actions",
    "optimum",
    "read_line",
    "solve",
    "solve_dock",
]

register_environments()
