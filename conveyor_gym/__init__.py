"""Unload a conveyor in the fewest forklift moves: environments, an exact solver, and evaluation."""

from conveyor_gym.dock.envs import DockEnv, DockVectorEnv
from conveyor_gym.dock.solver import DockPlan, solve_dock
from conveyor_gym.dock.view import DockView
from conveyor_gym.envs.registration import register_environments
from conveyor_gym.envs.single import ConveyorEnv
from conveyor_gym.envs.vector import ConveyorVectorEnv
from conveyor_gym.envs.wrappers import MaskedObservation, MaskedVectorObservation
from conveyor_gym.errors import AgentError, InputError, LogWarning, TooLargeError
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.evaluation.protocols import Agent, AgentFactory, Planner
from conveyor_gym.evaluation.results import Results
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.logs.reader import read_line
from conveyor_gym.observations.custom import Observation
from conveyor_gym.observations.view import View
from conveyor_gym.problem.lines import make_line
from conveyor_gym.problem.rules import Move
from conveyor_gym.solver.api import optimal_actions, optimum, solve
from conveyor_gym.version import __version__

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
    "Move",
    "Observation",
    "Planner",
    "Results",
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
