"""`train ppo-raw` on conveyors: MaskablePPO with the nested network."""

from typing import TYPE_CHECKING, cast

from conveyor_gym.agents.model import Arrays
from conveyor_gym.conveyor.nested import layout
from conveyor_gym.core.limits import MAX_FORK
from conveyor_gym.core.raw_options import POLICY_LEARNING_RATE, POLICY_OPTIONS
from conveyor_gym.core.setting import Setting
from conveyor_gym.train.conveyor.ppo import ConveyorRawLearner
from conveyor_gym.train.hyperparameters import Hyperparameter

if TYPE_CHECKING:
    from conveyor_gym.sb3.nested_network import NestedNetwork


class NestedLearner(ConveyorRawLearner):
    """Trains on a mix around the run's setting, so that the policy plays every conveyor."""

    usual_steps = 1_000_000
    sizes = ("width", "layers", "sight", "lengths")

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        known = super().hyperparameters(setting)
        defaults = POLICY_OPTIONS | {
            "learning_rate": POLICY_LEARNING_RATE,
            "width": layout.WIDTH,
            "layers": layout.LAYERS,
        }
        known |= {name: known[name]._replace(default=value) for name, value in defaults.items()}
        return known | {
            # The boxes beyond reach that the network looks at.
            "sight": Hyperparameter(layout.SIGHT, 0, layout.MAX_SIGHT),
            # A chain's boxes are counted up to this number.
            "lengths": Hyperparameter(layout.LENGTHS, 2, MAX_FORK + 1),
        }

    def policy_class(self) -> type:
        from conveyor_gym.sb3.actor_critic import ConveyorPolicy

        return ConveyorPolicy

    def policy_arrays(self) -> Arrays:
        return cast("NestedNetwork", self.module).policy_arrays()
