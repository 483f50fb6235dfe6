"""What a data set holds for imitation, beyond the teacher's own episodes."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from conveyor_gym.core.limits import check_number
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.player import Player


@dataclass(frozen=True)
class Lesson:
    scores: bool = False  #: Whether the infos get the teacher's score of every action.
    random_moves: float = 0  #: The chance that a step takes a random legal action instead.

    def check(self, teacher: Player) -> None:
        check_number("random_moves", self.random_moves, 0, 1)
        if self.scores and not teacher.has_scores:
            raise InputError(
                f"{teacher.name} has no scores. Agents such as stoc-opt and learned do."
            )
        if self.random_moves and teacher.is_clairvoyant:
            raise InputError(
                f"{teacher.name} follows one plan, which a random move would break. "
                "With another agent, --oracle stores a conveyor's optimal actions at every step."
            )

    def teach(
        self, teacher: Player, view: Any, info: dict[str, Any], random: np.random.Generator
    ) -> int:
        """The action to take. It adds what the teacher says of the view to the view's info."""
        legal = np.flatnonzero(info["action_mask"])
        self.leave_blank(info)
        if self.scores:
            action, scores = teacher.choose_with_scores(view, info["action_mask"])
            with teacher.blame():
                info["scores"][legal] = scores
        else:
            action = teacher.choose(view, info["action_mask"])
        if self.random_moves:
            info["teacher_action"] = action
        return int(random.choice(legal)) if random.random() < self.random_moves else action

    def leave_blank(self, info: dict[str, Any]) -> None:
        """Gives an info the same keys, for a view of which nothing is said, such as the last."""
        if self.scores:
            info["scores"] = np.full(len(info["action_mask"]), np.inf)
        if self.random_moves:
            info["teacher_action"] = -1
