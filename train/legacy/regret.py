"""`train learned --model network`: a move's regret from the teacher, its later regret by TD."""

from typing import TYPE_CHECKING

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.agents.policies.networks import SolverFeatureNetwork
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.conveyor.soft import check_hides_enough
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.learner import Config, Learner, to_arrays
from conveyor_gym.train.legacy.teacher import Decisions, Demonstrations, teacher_hyperparameters

if TYPE_CHECKING:
    from torch import Tensor


class RegretNetwork(Learner):
    """Fits two outputs for each move: the logit of its regret, and the regret that follows it."""

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Declares the sizes of the network and of an update, and the teacher's."""
        return {
            "width": Hyperparameter(96, 1, 1024),  # The units of each hidden layer.
            "learning_rate": Hyperparameter(6e-3, 0, 1),  # At the start. It falls to 0 by the end.
            "batch_size": Hyperparameter(128, 1, 2**20),  # The decisions in an update.
            "updates_a_collection": Hyperparameter(3, 1, 10_000),  # After each move of the teacher.
            # Discounting by boxes, not by moves, favors no length of move.
            "discount_a_box": Hyperparameter(0.98, 0, 1),
            # The weight of later regret's loss, against that of the regret.
            "later_weight": Hyperparameter(2.0),
            # The step size of the average regret of a box.
            "average_step": Hyperparameter(0.02, 0, 1),
            **teacher_hyperparameters(setting),
        }

    @classmethod
    def check(cls, setting: Setting) -> None:
        """Refuses lines that hide next to nothing."""
        check_hides_enough(setting)

    def __init__(self, config: Config, seed: int) -> None:
        import torch

        from conveyor_gym.train.legacy.networks import BlockNetwork

        super().__init__(config, seed)
        self._demonstrations = Demonstrations(config, seed, SolverFeatureNetwork.rows)
        self._network = BlockNetwork(config.tuning["width"], SolverFeatureNetwork.columns)
        self._regret_a_box = torch.nn.Parameter(torch.zeros(()), requires_grad=False)
        self.module = torch.nn.ParameterDict({"network": self._network, "rate": self._regret_a_box})
        self.module.to(config.device)
        self.optimizer: torch.optim.Adam = torch.optim.Adam(self._network.parameters())

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        """Lets the teacher make a move on each conveyor, and then makes a few updates."""
        tuning = self.config.tuning
        steps = self._demonstrations.collect()
        self.set_learning_rate(tuning["learning_rate"] * (1 - progress))
        losses: dict[str, float] = {}
        for _ in range(tuning["updates_a_collection"]):
            batch = self._demonstrations.sample(tuning["batch_size"])
            if batch is not None:
                losses = self._update(batch)
        return steps, losses

    def policy_arrays(self) -> Arrays:
        """Copies the network's weights."""
        return to_arrays(self._network.state_dict())

    def _update(self, batch: Decisions) -> dict[str, float]:
        import torch
        from torch.nn import functional

        from conveyor_gym.train.legacy.networks import is_legal

        with torch.no_grad():
            target = self._td_target(batch, is_legal(batch.next_inputs))
        regret_logits, later_regrets = self._network(batch.inputs)
        legal = is_legal(batch.inputs)
        regret_loss = functional.binary_cross_entropy_with_logits(
            regret_logits[legal], batch.regrets[legal]
        )
        later_loss = functional.mse_loss(_pick(later_regrets, batch.actions), target)

        self.optimizer.zero_grad()
        torch.autograd.backward(regret_loss + self.config.tuning["later_weight"] * later_loss)
        self.optimizer.step()
        return {"regret_loss": regret_loss.item(), "later_loss": later_loss.item()}

    def _td_target(self, batch: Decisions, next_legal: "Tensor") -> "Tensor":
        """Estimates what the policy loses from its next decision on, beyond the average loss.

        It also updates that average, which is for each revealed box.
        """
        tuning = self.config.tuning
        regret_logits, later_regrets = self._network(batch.next_inputs)
        scores = (regret_logits.sigmoid() + later_regrets).masked_fill(~next_legal, float("inf"))
        best = scores.argmin(1)
        regret = _pick(batch.next_regrets, best) * batch.has_next

        regret_a_box = regret.sum() / batch.revealed.sum().clamp(min=1)
        self._regret_a_box.lerp_(regret_a_box, tuning["average_step"])

        discount: Tensor = tuning["discount_a_box"] ** batch.revealed
        later_regret = discount * _pick(later_regrets, best) * batch.has_next
        return regret - self._regret_a_box * batch.revealed + later_regret


def _pick(values: "Tensor", actions: "Tensor") -> "Tensor":
    """Picks from each row of `values` the column of its action."""
    return values.gather(1, actions[:, None])[:, 0]
