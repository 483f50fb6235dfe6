"""The policy with which stock MaskablePPO learns from the default observation."""

import warnings
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableCategorical, MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor, CombinedExtractor
from stable_baselines3.common.type_aliases import PyTorchObs
from torch import Tensor, nn

from conveyor_gym.errors import InputError
from conveyor_gym.problems import graphs_for
from conveyor_gym.sb3.buffer import CenteredObservations
from conveyor_gym.sb3.nested_network import NestedNetwork, is_conveyor
from conveyor_gym.sb3.network import ConveyorNetwork
from conveyor_gym.sb3.soap import Soap
from conveyor_gym.support.compiled.arrays import BoolArray

if TYPE_CHECKING:
    from torch.nn.modules.module import _IncompatibleKeys

#: The arguments of SB3's own policy that `ConveyorPolicy` takes too.
_SB3_ARGUMENTS = (
    "observation_space",
    "action_space",
    "lr_schedule",
    "optimizer_class",
    "optimizer_kwargs",
)


def _default_network(
    observation_space: spaces.Space[object], action_space: spaces.Space[object], **sizes: int
) -> nn.Module:
    """Builds the nested network for a conveyor, and the graph network for a dock."""
    if is_conveyor(observation_space, action_space):
        return NestedNetwork(observation_space, action_space, **sizes)
    if "lengths" in sizes:
        raise InputError("The network of a dock has no chains, so it takes no lengths.")
    return ConveyorNetwork(observation_space, action_space, **sizes)


class ConveyorPolicy(MaskableActorCriticPolicy):
    """A policy of `MaskablePPO`: `NestedNetwork` on a conveyor or mix, `ConveyorNetwork` on a dock.

    It reads the default observation, and calls no solver. It needs `PPO_OPTIONS`, above all their
    buffer. `MaskablePPO` gives the first three arguments, and `policy_kwargs` the others.

    Args:
        observation_space: The observations of one environment.
        action_space: The actions of one environment.
        lr_schedule: The learning rate, by the share of the run that is left.
        width: The units of each layer. The network has its own default for each size.
        layers: The number of layers.
        sight: How many boxes beyond reach the network looks at.
        optimizer_class: By default SOAP. `ConveyorNetwork` learns more slowly with Adam.
        optimizer_kwargs: The optimizer's options.
        use_sde: Only algorithms without masks, such as `PPO`, give this. They are refused.
        lengths: As in `NestedNetwork`.

    Attributes:
        network: The plain torch module.

    Example:
        >>> from sb3_contrib import MaskablePPO
        >>> from conveyor_gym.sb3 import PPO_OPTIONS, ConveyorPolicy, ConveyorVecEnv
        >>> envs = ConveyorVecEnv("Conveyor-v0", 256, seed=0)
        >>> model = MaskablePPO(ConveyorPolicy, envs, **PPO_OPTIONS).learn(4096)
    """

    _network_class: Callable[..., nn.Module] = staticmethod(_default_network)

    def __init__(
        self,
        observation_space: spaces.Space[object],
        action_space: spaces.Space[object],
        lr_schedule: Callable[[float], float],
        width: int | None = None,
        layers: int | None = None,
        sight: int | None = None,
        optimizer_class: type[torch.optim.Optimizer] = Soap,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool | None = None,
        lengths: int | None = None,
    ) -> None:
        if use_sde is not None:
            raise InputError("ConveyorPolicy needs masks. Train it with sb3_contrib.MaskablePPO.")
        graphs_for(observation_space, action_space)  # SB3's error would not name the cause.
        sizes = {"width": width, "layers": layers, "sight": sight, "lengths": lengths}
        self._sizes = {name: size for name, size in sizes.items() if size is not None}
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            features_extractor_class=CombinedExtractor,
            optimizer_class=optimizer_class,
            optimizer_kwargs=optimizer_kwargs,
        )

    def _build(self, lr_schedule: Callable[[float], float]) -> None:
        self.network = self._network_class(self.observation_space, self.action_space, **self._sizes)
        # The network has its own heads.
        self.add_module("action_net", nn.Identity())
        self.add_module("value_net", nn.Identity())
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def load_state_dict(
        self, state_dict: Mapping[str, Tensor], strict: bool = True, assign: bool = False
    ) -> "_IncompatibleKeys":
        """Loads the weights in `state_dict`. Those that 0.3.0 saved bring their own network."""
        is_of_graph_network = "network.hear" in state_dict
        if is_of_graph_network and isinstance(self.network, NestedNetwork):
            device = self.device
            learning_rate = self.optimizer.param_groups[0]["lr"]
            self._network_class = ConveyorNetwork
            self._build(lambda _: learning_rate)
            self.to(device)
        mismatches: _IncompatibleKeys = super().load_state_dict(state_dict, strict, assign)
        return mismatches

    def _get_constructor_parameters(self) -> dict[str, object]:
        """Lists the arguments that `save` stores, and with which `load` builds the policy again."""
        inherited = super()._get_constructor_parameters()
        return {name: inherited[name] for name in _SB3_ARGUMENTS} | self._sizes

    def extract_features(  # type: ignore[override]
        self, obs: PyTorchObs, features_extractor: BaseFeaturesExtractor | None = None
    ) -> PyTorchObs:
        """Returns `obs` unchanged, since the network reads them as they are."""
        return obs

    def mlp_extractor(self, obs: PyTorchObs) -> tuple[Tensor, Tensor]:  # type: ignore[override]
        """Gives the logits and the values of `obs`. SB3 asks for them by this name."""
        logits, values = self.network(obs)
        return logits, values[:, None]

    def _get_action_dist_from_latent(self, latent_pi: Tensor) -> MaskableDistribution:
        """Leaves out torch's checks of the chances, which SB3 would run three times a call."""
        self.action_dist.distribution = MaskableCategorical(logits=latent_pi, validate_args=False)
        return self.action_dist

    def get_distribution(
        self, obs: PyTorchObs, action_masks: BoolArray | None = None
    ) -> MaskableDistribution:
        """Gives the chance of each action for `obs`. Those outside `action_masks` have none."""
        logits, _values = self.mlp_extractor(obs)
        distribution = self._get_action_dist_from_latent(logits)
        distribution.apply_masking(action_masks)
        return distribution

    def evaluate_actions(
        self, obs: Tensor, actions: Tensor, action_masks: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        """Gives the values of `obs`, the log chances of `actions`, and the entropies.

        Actions outside `action_masks` have no chance.
        """
        if self.training and not isinstance(obs, CenteredObservations):
            warnings.warn(
                "ConveyorPolicy is trained without the buffer of PPO_OPTIONS, and from -1 a move "
                "it then learns nothing. Pass **PPO_OPTIONS to MaskablePPO, unless you center the "
                "rewards yourself.",
                stacklevel=2,
            )
        return super().evaluate_actions(obs, actions, action_masks)

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        """Gives the centered value of `obs`: the moves that are saved against an average line."""
        _logits, values = self.mlp_extractor(obs)
        return values
