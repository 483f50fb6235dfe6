"""MaskablePPO on conveyors: `train ppo`, with the solver's help, and `train ppo-raw`, without."""

import math
from typing import TYPE_CHECKING, Any, ClassVar, cast

from conveyor_gym.agents.conveyor.models.networks import SolverFeatureNetwork
from conveyor_gym.agents.model import Arrays
from conveyor_gym.agents.network import Network
from conveyor_gym.conveyor.mix.setting import MIX_ID
from conveyor_gym.conveyor.nested import layout
from conveyor_gym.conveyor.nested.features import MAX_LENGTHS
from conveyor_gym.conveyor.solver.line_table import table_bytes
from conveyor_gym.core.raw_options import POLICY_OPTIONS
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.config import Config
from conveyor_gym.train.conveyor.learned.demonstrations import (
    Demonstrations,
    teacher_hyperparameters,
)
from conveyor_gym.train.conveyor.mix import blend, unusual_settings
from conveyor_gym.train.hyperparameters import Hyperparameter
from conveyor_gym.train.ppo import SB3_HYPERPARAMETERS, PpoLearner
from conveyor_gym.train.ppo_raw import RawLearner

if TYPE_CHECKING:
    from conveyor_gym.sb3.nested_network import NestedNetwork

_ORACLE_BYTES = 2**31


class ConveyorPpoLearner(PpoLearner):
    imitates = True
    played: ClassVar[type[Network]] = SolverFeatureNetwork

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        # Long lines get fewer conveyors, so that their oracles fit, or else do without the oracle.
        affordable = _ORACLE_BYTES // table_bytes(setting.boxes, setting.accessible)
        regret = affordable >= 4
        conveyors = 2 ** int(math.log2(min(128, affordable))) if regret else 128
        return {
            "width": Hyperparameter(64, 1, 1024),  # The units of each hidden layer.
            "learning_rate": Hyperparameter(3e-3, 0, 1),  # At the start. It falls to 0 by the end.
            # The share of the episodes that come from ConveyorMix-v0, not from the run's setting.
            "mix": Hyperparameter(0.0, 0, 1),
            # The environment's reward.
            "reward": Hyperparameter("regret" if regret else "moves", choices=("regret", "moves")),
            "conveyors": Hyperparameter(conveyors, 1, 2**16),  # The environments of the batch.
            "n_steps": Hyperparameter(4096 // conveyors, 2, 2**20),  # Of each, between updates.
            # Regret comes at once, so a short trace has little bias and far less noise.
            "gae_lambda": Hyperparameter(0.3 if regret else 0.9, 0, 1),
            **SB3_HYPERPARAMETERS,
            "imitation_batch_size": Hyperparameter(256, 1, 2**20),  # For an update of a warm start.
            # A warm start's target is the softmax of minus this times each move's regret.
            "imitation_sharpness": Hyperparameter(30.0),
            **teacher_hyperparameters(setting),
        }

    def __init__(self, config: Config, seed: int) -> None:
        super().__init__(config, seed)
        self._demonstrations = None
        if config.warm_start:
            unused_seed = seed + config.tuning["conveyors"]
            self._demonstrations = Demonstrations(config, unused_seed, self.played.rows)

    def environments(self) -> tuple[str, dict[str, Any]]:
        if share := self.config.tuning["mix"]:
            return MIX_ID, {"settings": blend(self.config.setting, share)}
        return super().environments()

    def advance(self, progress: float) -> tuple[int, dict[str, float]]:
        if self._demonstrations and self._imitated < self.config.warm_start:
            return self._imitate(self._demonstrations)
        return super().advance(progress)

    def _imitate(self, demonstrations: Demonstrations) -> tuple[int, dict[str, float]]:
        """The warm start: makes the teacher's best moves the likeliest."""
        import torch

        from conveyor_gym.train.network import is_legal

        before, steps = demonstrations.count, demonstrations.collect()
        # A line that hides nothing has no demonstrations, and must not hold up the rest.
        self._imitated.add_(max(demonstrations.count - before, 1))
        batch = demonstrations.sample(self._tuning["imitation_batch_size"], self.config.device)
        if batch is None:
            return steps, {}
        masked = ~is_legal(batch.inputs)
        logits = self._network(batch.inputs)[0].masked_fill(masked, -1e9)
        wanted = (-self._tuning["imitation_sharpness"] * (batch.regrets + masked)).softmax(1)
        loss = torch.nn.functional.cross_entropy(logits, wanted)
        self.set_learning_rate(self._tuning["learning_rate"])
        self.optimizer.zero_grad()
        torch.autograd.backward(loss)
        self.optimizer.step()
        return steps, {"imitation_loss": loss.item()}


class ConveyorRawLearner(RawLearner):
    """Trains the graph network on a mix around the run's setting."""

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        # The share of the episodes that come from ConveyorMix-v0, not from the run's setting.
        return super().hyperparameters(setting) | {"mix": Hyperparameter(0.75, 0, 1)}

    def environments(self) -> tuple[str, dict[str, Any]]:
        """Always a mix, if only of one setting, since that shows the network the fork."""
        return MIX_ID, {"settings": blend(self.config.setting, self.config.tuning["mix"])}


class NestedLearner(ConveyorRawLearner):
    """Trains the nested network, on a wider mix, so that the policy plays every conveyor."""

    usual_steps = 1_000_000
    sizes = ("width", "layers", "sight", "lengths")

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        known = super().hyperparameters(setting)
        # Hundreds of settings need a larger network than one does, and calmer steps.
        defaults = POLICY_OPTIONS | {
            "width": 64,
            "layers": 2,
            "learning_rate": 5e-3,
            "batch_size": 512,
            "vf_coef": 2.0,
        }
        known |= {name: known[name]._replace(default=value) for name, value in defaults.items()}
        return known | {
            # The boxes beyond reach that the network looks at.
            "sight": Hyperparameter(layout.SIGHT, 0, layout.MAX_SIGHT),
            # A chain's boxes are counted up to this number. The mix has forks of up to 10.
            "lengths": Hyperparameter(11, 2, MAX_LENGTHS),
        }

    def environments(self) -> tuple[str, dict[str, Any]]:
        """Gives a mix, if only of one setting, since that shows the network the fork."""
        settings = blend(self.config.setting, self.config.tuning["mix"], unusual_settings())
        return MIX_ID, {"settings": settings}

    def policy_class(self) -> type:
        from conveyor_gym.sb3.actor_critic import ConveyorPolicy

        return ConveyorPolicy

    def policy_arrays(self) -> Arrays:
        return cast("NestedNetwork", self.module).policy_arrays()


class SoftGraphLearner(ConveyorRawLearner):
    """The raw policy's network, also shown what the soft value says of each move."""

    def policy_class(self) -> type:
        from conveyor_gym.train.conveyor.networks import SoftGraphPolicy

        return SoftGraphPolicy

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        known = super().hyperparameters(setting)
        conveyors: Any = known["conveyors"].default
        tables = conveyors * table_bytes(setting.boxes, setting.accessible)
        regret = tables <= _ORACLE_BYTES
        # The soft value gives a good start, so there is less to try, and finer gains to tell apart.
        defaults = {"ent_coef": 0.01, "learning_rate": 3e-3, "n_steps": 32, "batch_size": 1024}
        defaults |= {"gae_lambda": 0.5} if regret else {}
        known |= {name: known[name]._replace(default=value) for name, value in defaults.items()}
        reward = Hyperparameter("regret" if regret else "moves", choices=("regret", "moves"))
        return known | {"reward": reward}

    def environments(self) -> tuple[str, dict[str, Any]]:
        env_id, arguments = super().environments()
        return env_id, arguments | {"reward": self.config.tuning["reward"]}
