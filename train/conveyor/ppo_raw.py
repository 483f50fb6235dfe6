"""`train ppo-raw` on a conveyor: PPO on a mix of settings, so that the policy plays any.

Besides the run's own setting, the mix has the default settings of `ConveyorMix-v0`, and more with
large forks, up to 64 colors, long runs or estimated counts.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

from conveyor_gym.agents.policies.model import Arrays
from conveyor_gym.conveyor.nested.features import MAX_LENGTHS
from conveyor_gym.conveyor.nested.layout import MAX_SIGHT, SIGHT
from conveyor_gym.conveyor.setting import VARIED, MixSetting, default_settings, draw_setting
from conveyor_gym.core.graphs import POLICY_OPTIONS
from conveyor_gym.core.setting import Setting
from conveyor_gym.problems import EnvOptions
from conveyor_gym.train.hyperparameters import Hyperparameter, with_defaults
from conveyor_gym.train.learner import Config
from conveyor_gym.train.ppo import RawLearner

if TYPE_CHECKING:
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
    from stable_baselines3.common.vec_env import VecEnv

#: For each option, the values from which `draw_setting` takes one.
_Choices = dict[str, list[Any]]

# The default mix seldom has a large fork, and a policy that is trained on it alone loses to the
# near rule where one meets a wide reach and many colors.
_LARGE_FORKS: _Choices = VARIED | {
    "accessible": [6, 8, 12, 16, 20, 24, 26, 30, 36],
    "visible": [0, 0, 0, 2, 5, 10, 20],
    "fork": [4, 5, 6, 8, 10],
    "run_length": [1, 1, 1, 1, 1, 2],
    "colors": [3, 4, 6, 8, 12, 16, 24, 32],
}
# A policy that is to play anything also needs many rare colors, long runs with little in sight,
# and short lines whose counts are estimates.
_RARE_COLORS: _Choices = VARIED | {
    "accessible": [8, 12, 16, 20, 24, 28, 32, 40],
    "run_length": [1],
    "colors": [32, 40, 48, 56, 64],
    "boxes": [130, 160, 200, 260],
    "even": [True],
}
_LONG_RUNS: _Choices = VARIED | {
    "accessible": [6, 8, 10, 12, 13, 15, 16, 20],
    "visible": [0, 0, 0, 1, 3, 6],
    "fork": [3, 4, 5, 6],
    "run_length": [2, 2.5, 3, 4],
    "colors": [5, 8, 12, 16, 20, 32],
    "even": [True, False, False],
}
_ESTIMATED_COUNTS: _Choices = VARIED | {
    "accessible": [5, 6, 7, 9, 10, 12, 16],
    "visible": [0, 0, 1, 2, 5],
    "fork": [2, 3, 4, 5],
    "colors": [4, 6, 7, 10, 12],
    "boxes": [80, 120, 200],
    "even": [True, False, False],
    "count_error": [0.2, 0.4, 0.6],
}
# `draw_setting` makes its choices from these numbers.
_LARGE_FORK_DRAWS = range(1000, 1128)
_UNUSUAL_DRAWS = range(2000, 2120)

#: Keeps a tiny share of other settings from asking for countless copies of the run's own.
_LEAST_SHARE = 0.01


class ConveyorRawLearner(RawLearner):
    """Trains the graph network on a mix around the run's setting."""

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Adds "mix", the share of the episodes that have another setting than the run's."""
        return super().hyperparameters(setting) | {"mix": Hyperparameter(0.75, 0, 1)}

    def make_envs(self) -> "VecEnv":
        """Builds a mix, if only of one setting, since a mix shows the network the fork."""
        return make_mix(self.config)


class NestedLearner(ConveyorRawLearner):
    """Trains the nested network, on a wider mix, so that the policy plays every conveyor."""

    usual_steps = 1_000_000
    network_sizes = ("width", "layers", "sight", "lengths")

    @classmethod
    def hyperparameters(cls, setting: Setting) -> dict[str, Hyperparameter]:
        """Adds the nested network's sizes, and gives PPO the defaults that suit it."""
        # Hundreds of settings need a larger network than one does, and calmer steps.
        defaults = POLICY_OPTIONS | {
            "width": 64,
            "layers": 2,
            "learning_rate": 5e-3,
            "batch_size": 512,
            "vf_coef": 2.0,
        }
        return with_defaults(super().hyperparameters(setting), defaults) | {
            # The boxes beyond reach that the network looks at.
            "sight": Hyperparameter(SIGHT, 0, MAX_SIGHT),
            # A chain's boxes are counted up to this number. The mix has forks of up to 10.
            "lengths": Hyperparameter(11, 2, MAX_LENGTHS),
        }

    @classmethod
    def policy_class(cls) -> type["MaskableActorCriticPolicy"]:
        """Imports `ConveyorPolicy`, which on a conveyor has the nested network."""
        from conveyor_gym.sb3.actor_critic import ConveyorPolicy

        return ConveyorPolicy

    def make_envs(self) -> "VecEnv":
        """Adds settings with many rare colors, long runs or estimated counts to the mix."""
        tables = _RARE_COLORS, _LONG_RUNS, _ESTIMATED_COUNTS
        unusual = [draw_setting(tables[number % len(tables)], number) for number in _UNUSUAL_DRAWS]
        return make_mix(self.config, unusual)

    def policy_arrays(self) -> Arrays:
        """Copies the network's weights and its sight."""
        from conveyor_gym.sb3.nested_network import NestedNetwork

        assert isinstance(self.module, NestedNetwork)
        return self.module.policy_arrays()


def make_mix(
    config: Config, more_settings: Sequence[dict[str, Any]] = (), **options: Unpack[EnvOptions]
) -> "VecEnv":
    """Builds a batch in which about the share "mix" of the episodes have other settings.

    Args:
        config: The run, which has the hyperparameters "mix" and "conveyors".
        more_settings: Other settings, besides the default mix and some with large forks.
        options: More arguments of the environments.
    """
    from conveyor_gym.sb3.vec_env import ConveyorVecEnv

    share = config.tuning["mix"]
    own = config.setting.arguments()
    if share:
        others = default_settings()
        others += [draw_setting(_LARGE_FORKS, number) for number in _LARGE_FORK_DRAWS]
        others += more_settings
        copies = round(len(others) * (1 - share) / max(share, _LEAST_SHARE))
        options["settings"] = others + [own] * copies
    else:
        options["settings"] = [own]
    return ConveyorVecEnv(MixSetting.env_id, config.tuning["conveyors"], **options)
