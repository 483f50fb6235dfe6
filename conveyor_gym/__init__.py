"""Unload a conveyor in the fewest forklift moves: environments, an exact solver, and evaluation."""

import importlib
from typing import TYPE_CHECKING

from conveyor_gym.conveyor.envs import (
    ConveyorEnv,
    ConveyorVectorEnv,
    MixEnv,
    MixVectorEnv,
    SmallConveyorEnv,
    SmallConveyorVectorEnv,
)
from conveyor_gym.conveyor.solver.api import Plan, optimal_actions, optimum, solve
from conveyor_gym.conveyor.view import View
from conveyor_gym.core.lines import make_line
from conveyor_gym.core.observations import Observation
from conveyor_gym.core.protocols import Agent, AgentFactory, Planner
from conveyor_gym.core.rules import Move
from conveyor_gym.core.state import State
from conveyor_gym.dock.envs import DockEnv, DockVectorEnv
from conveyor_gym.dock.solver.api import DockPlan, solve_dock
from conveyor_gym.dock.view import DockView
from conveyor_gym.errors import AgentError, InputError, LogWarning, TooLargeError
from conveyor_gym.evaluation.compare import evaluate
from conveyor_gym.evaluation.results import Results
from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.evaluation.suite.comparison import SuiteComparison
from conveyor_gym.evaluation.suite.results import SuiteResults
from conveyor_gym.evaluation.suite.run import run_suite
from conveyor_gym.evaluation.suite.tasks import SUITE, SuiteTask
from conveyor_gym.problems import register_environments
from conveyor_gym.version import __version__
from conveyor_gym.wrappers import CenteredVectorReward, MaskedObservation, MaskedVectorObservation

if TYPE_CHECKING:
    from conveyor_gym.plant.belt.belt import Belt
    from conveyor_gym.plant.belt.boxes import Advice, Box, Waiting
    from conveyor_gym.plant.logs.reader import read_line
    from conveyor_gym.plant.replays.replay import replay
    from conveyor_gym.plant.replays.results import ReplayResults, ReplayRow

__all__ = [
    "SUITE",
    "Advice",
    "Agent",
    "AgentError",
    "AgentFactory",
    "Belt",
    "Box",
    "CenteredVectorReward",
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
    "Plan",
    "Planner",
    "ReplayResults",
    "ReplayRow",
    "Results",
    "SmallConveyorEnv",
    "SmallConveyorVectorEnv",
    "State",
    "SuiteComparison",
    "SuiteResults",
    "SuiteTask",
    "TooLargeError",
    "View",
    "Waiting",
    "__version__",
    "evaluate",
    "make_line",
    "optimal_actions",
    "optimum",
    "read_line",
    "replay",
    "run_suite",
    "solve",
    "solve_dock",
]

# A plant's names load on first use, so that they cost a researcher nothing.
_PLANT_MODULES = {
    "Advice": "belt.boxes",
    "Belt": "belt.belt",
    "Box": "belt.boxes",
    "ReplayResults": "replays.results",
    "ReplayRow": "replays.results",
    "Waiting": "belt.boxes",
    "read_line": "logs.reader",
    "replay": "replays.replay",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _PLANT_MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        module = importlib.import_module(f"conveyor_gym.plant.{_PLANT_MODULES[name]}")
        return getattr(module, name)

    def __dir__() -> list[str]:
        return [*globals(), *_PLANT_MODULES]


register_environments()
