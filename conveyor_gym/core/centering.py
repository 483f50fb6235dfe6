"""Centers rewards, by crediting each box that leaves the line with what a box costs on average.

Every move costs 1, so a good move looks like a bad one until a learner's value knows what a whole
line costs, which it does not learn in time. Every policy moves the same boxes, so a credit for each
box does not change which policy is best.
"""

import math

import numpy as np

from conveyor_gym.support.compiled.arrays import Floats, Integers

#: The cost of a box in a setting is a mean over about so many of its latest boxes.
SETTING_MEMORY = 4000


class BoxCosts:
    """The recent mean cost of a box in each setting.

    A rare setting's mean lags behind the policy's progress, which all settings share. So all means
    are scaled, to make the credits equal the costs over about the latest `scale_memory` boxes.
    """

    def __init__(self, scale_memory: int) -> None:
        self._scale_memory = scale_memory
        self._costs = np.zeros(0)  # These two have an entry for each setting.
        self._boxes = np.zeros(0)
        self._all_costs = 0.0
        self._all_credits = 0.0

    def center(self, rewards: Floats, boxes: Integers, settings: Integers) -> Floats:
        """Learns from some steps, and returns their rewards with the credits added.

        The three arrays have one shape, and an entry for each step. Settings are numbered from 0.
        """
        known = len(self._costs)
        new_costs = np.bincount(settings.ravel(), -rewards.ravel(), minlength=known)
        new_boxes = np.bincount(settings.ravel(), boxes.ravel(), minlength=known)
        if len(new_costs) > known:
            self._costs = np.pad(self._costs, (0, len(new_costs) - known))
            self._boxes = np.pad(self._boxes, (0, len(new_costs) - known))
        kept = np.exp(-new_boxes / SETTING_MEMORY)
        self._costs = self._costs * kept + new_costs
        self._boxes = self._boxes * kept + new_boxes
        mean_costs = self._costs / self._boxes.clip(min=1)
        credits = boxes * mean_costs[settings]

        all_kept = math.exp(-new_boxes.sum() / self._scale_memory)
        self._all_costs = self._all_costs * all_kept + new_costs.sum()
        self._all_credits = self._all_credits * all_kept + credits.sum()
        if self._all_credits:
            credits *= self._all_costs / self._all_credits
        centered: Floats = rewards + credits
        return centered
