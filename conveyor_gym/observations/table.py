"""The built-in observations, by name."""

from conveyor_gym.observations.colors import Colors
from conveyor_gym.observations.features import Features
from conveyor_gym.observations.kind import Kind
from conveyor_gym.observations.soft_features import SoftFeatures
from conveyor_gym.observations.solver_features import SolverFeatures

OBSERVATIONS: dict[str, Kind] = {
    "dict": Colors(),
    "features": Features(),
    "solver-features": SolverFeatures(),
    "soft-features": SoftFeatures(),
}
