"""`train learned` with a network: a move's regret from the teacher, its later regret by TD."""

import torch
from torch import Tensor
from torch.nn import functional

from conveyor_gym.agents.policies.models import Arrays, block_rows
from conveyor_gym.train.config import Config
from conveyor_gym.train.learner import Learner, to_arrays
from conveyor_gym.train.lessons import Batch, Lessons
from conveyor_gym.train.network import BlockNetwork, is_legal

WIDTH = 96
LEARNING_RATE = 6e-3
BATCH_SIZE = 128
UPDATES_A_COLLECTION = 3
# Discounting by boxes, not by moves, favors no length of move.
DISCOUNT_A_BOX = 0.98
LATER_WEIGHT = 2.0


class RegretNetwork(Learner):
    def __init__(self, config: Config, seed: int) -> None:
        self._device = config.device
        self._lessons = Lessons(config.setting, seed, block_rows)
        self._network = BlockNetwork(WIDTH)
        self._regret_a_box = torch.nn.Parameter(torch.zeros(()), requires_grad=False)
        self.module = torch.nn.ParameterDict({"network": self._network, "rate": self._regret_a_box})
        self.module.to(config.device)
        self.optimizer: torch.optim.Adam = torch.optim.Adam(self._network.parameters())

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        steps, losses = self._lessons.collect(), {}
        self.set_learning_rate(LEARNING_RATE * (1 - progress))
        for _ in range(UPDATES_A_COLLECTION):
            if batch := self._lessons.sample(BATCH_SIZE, self._device):
                losses = self._update(batch)
        return steps, losses

    def policy_arrays(self) -> Arrays:
        return to_arrays(self._network.state_dict())

    def _update(self, batch: Batch) -> dict[str, float]:
        regret_logits, later = self._network(batch.inputs)
        legal = is_legal(batch.inputs)
        regret_loss = functional.binary_cross_entropy_with_logits(
            regret_logits[legal], batch.regrets[legal]
        )
        later_loss = functional.mse_loss(_pick(later, batch.actions), self._later_target(batch))
        self.optimizer.zero_grad()
        torch.autograd.backward(regret_loss + LATER_WEIGHT * later_loss)
        self.optimizer.step()
        return {"regret_loss": regret_loss.item(), "later_loss": later_loss.item()}

    @torch.no_grad()
    def _later_target(self, batch: Batch) -> Tensor:
        """What the policy loses from its next decision on, beyond the usual loss for each box."""
        regret_logits, later = self._network(batch.next_inputs)
        scores = (regret_logits.sigmoid() + later).masked_fill(
            ~is_legal(batch.next_inputs), torch.inf
        )
        best = scores.argmin(1)
        regret = _pick(batch.next_regrets, best) * batch.goes_on
        self._regret_a_box.lerp_(regret.sum() / batch.revealed.sum().clamp(min=1), 0.02)
        beyond: Tensor = DISCOUNT_A_BOX**batch.revealed * _pick(later, best) * batch.goes_on
        return regret - self._regret_a_box * batch.revealed + beyond


def _pick(values: Tensor, actions: Tensor) -> Tensor:
    return values.gather(1, actions[:, None])[:, 0]
