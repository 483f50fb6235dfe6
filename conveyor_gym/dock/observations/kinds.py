"""The built-in observations, by name."""

from conveyor_gym.core.observations import Kind
from conveyor_gym.dock.observations.colors import DockColors
from conveyor_gym.dock.observations.features import DockFeatures

OBSERVATIONS: dict[str, Kind] = {"dict": DockColors(), "features": DockFeatures()}
