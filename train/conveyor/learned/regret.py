"""`train learned` with a network: a move's regret from the teacher, its later regret by TD."""

from typing import TYPE_CHECKING

from conveyor_gym.agents.conveyor.models.networks import SolverFeatureNetwork
from conveyor_gym.agents.model import Arrays
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.config import Config
from conveyor_gym.train.conveyor.learned import demonstrations
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Learner, to_arrays

if TYPE_CHECKING:
    from torch import Tensor


class RegretNetwork(Learner):
    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        return {
            "width": Hyperparameter(96, 1, 1024),  # The units of each hidden layer.
            "learning_rate": Hyperparameter(6e-3, 0, 1),  # At the start. It falls to 0 by the end.
            "batch_size": Hyperparameter(128, 1, 2**20),  # The decisions in an update.
            "updates_a_collection": Hyperparameter(3, 1, 10_000),  # After each move of the teacher.
            # Discounting by boxes, not by moves, favors no length of move.
            "discount_a_box": Hyperparameter(0.98, 0, 1),
            # Of later regret's loss, against the regret's own.
            "later_weight": Hyperparameter(2.0),
            # How fast the usual regret of a box follows.
            "average_step": Hyperparameter(0.02, 0, 1),
            **demonstrations.teacher_hyperparameters(setting),
        }

    @classmethod
    def check(cls, setting: Setting) -> None:
        demonstrations.check_hides_enough(setting)

    def __init__(self, config: Config, seed: int) -> None:
        import torch

        from conveyor_gym.train.network import BlockNetwork

        super().__init__(config, seed)
        self._device, self._tuning = config.device, config.tuning
        self._demonstrations = demonstrations.Demonstrations(
            config, seed, SolverFeatureNetwork.rows
        )
        self._network = BlockNetwork(self._tuning["width"], SolverFeatureNetwork.columns)
        self._regret_a_box = torch.nn.Parameter(torch.zeros(()), requires_grad=False)
        self.module = torch.nn.ParameterDict({"network": self._network, "rate": self._regret_a_box})
        self.module.to(config.device)
        self.optimizer: torch.optim.Adam = torch.optim.Adam(self._network.parameters())

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        steps, losses = self._demonstrations.collect(), {}
        self.set_learning_rate(self._tuning["learning_rate"] * (1 - progress))
        for _ in range(self._tuning["updates_a_collection"]):
            if batch := self._demonstrations.sample(self._tuning["batch_size"], self._device):
                losses = self._update(batch)
        return steps, losses

    def policy_arrays(self) -> Arrays:
        return to_arrays(self._network.state_dict())

    def _update(self, batch: demonstrations.Decisions) -> dict[str, float]:
        import torch
        from torch.nn import functional

        from conveyor_gym.train.network import is_legal

        with torch.no_grad():
            target = self._later_target(batch, is_legal(batch.next_inputs))
        regret_logits, later = self._network(batch.inputs)
        legal = is_legal(batch.inputs)
        predicted, true = regret_logits[legal], batch.regrets[legal]
        regret_loss = functional.binary_cross_entropy_with_logits(predicted, true)
        later_loss = functional.mse_loss(_pick(later, batch.actions), target)
        self.optimizer.zero_grad()
        torch.autograd.backward(regret_loss + self._tuning["later_weight"] * later_loss)
        self.optimizer.step()
        return {"regret_loss": regret_loss.item(), "later_loss": later_loss.item()}

    def _later_target(self, batch: demonstrations.Decisions, legal: "Tensor") -> "Tensor":
        """What the policy loses from its next decision on, beyond the usual loss for each box."""
        regret_logits, later = self._network(batch.next_inputs)
        scores = (regret_logits.sigmoid() + later).masked_fill(~legal, float("inf"))
        best = scores.argmin(1)
        regret = _pick(batch.next_regrets, best) * batch.goes_on
        regret_a_box = regret.sum() / batch.revealed.sum().clamp(min=1)
        self._regret_a_box.lerp_(regret_a_box, self._tuning["average_step"])
        beyond: Tensor = (
            self._tuning["discount_a_box"] ** batch.revealed * _pick(later, best) * batch.goes_on
        )
        return regret - self._regret_a_box * batch.revealed + beyond


def _pick(values: "Tensor", actions: "Tensor") -> "Tensor":
    return values.gather(1, actions[:, None])[:, 0]
