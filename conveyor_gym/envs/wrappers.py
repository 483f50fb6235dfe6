"""A released import path."""

from conveyor_gym.wrappers import MaskedObservation, MaskedVectorObservation

__all__ = ["MaskedObservation", "MaskedVectorObservation"]
