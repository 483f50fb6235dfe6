"""The built-in observations, by name."""

from conveyor_gym.conveyor.observations.colors import Colors
from conveyor_gym.conveyor.observations.features import Features
from conveyor_gym.conveyor.observations.soft_features import SoftFeatures
from conveyor_gym.conveyor.observations.solver_features import SolverFeatures
from conveyor_gym.core.observations import Kind

OBSERVATIONS: dict[str, Kind] = {
    "dict": Colors(),
    "features": Features(),
    "solver-features": SolverFeatures(),
    "soft-features": SoftFeatures(),
}
