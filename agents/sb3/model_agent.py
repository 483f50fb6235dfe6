"""An SB3 model as an agent."""

import copy
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym.agents.function_policy import from_policy
from conveyor_gym.agents.padding import Padding
from conveyor_gym.agents.sb3.stand_in import plain_env
from conveyor_gym.agents.sb3.wrapper_chain import (
    WrapperChain,
    copy_wrappers,
    is_bare,
    layers,
    wrapper_names,
)
from conveyor_gym.agents.trained_on import ask
from conveyor_gym.compiled.arrays import Flags
from conveyor_gym.core.observations import map_arrays
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.core.view import AnyView, require_actions
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.protocols import Agent

_TRIAL_STEPS = 8


def from_sb3(model: Any, env: Any = None) -> Agent:
    """An agent that plays an SB3 model's best legal action, behind the wrappers of `env`.

    It plays any plant that fits the spaces of `env`, or can be padded to them with zeros.

    Stacked frames and recurrent models remember the episode, so call the agent's `reset` before
    each one, as `evaluate` does. Running means, as of `VecNormalize`, are used but not updated.

    Args:
        model: A `MaskablePPO`, or one without masks: `PPO`, `A2C`, `RecurrentPPO`, `DQN`, `QRDQN`.
        env: The environment that it was trained on, with its wrappers, single or batched. By
            default the model's own. It is not changed.

    Raises:
        InputError: The model or a wrapper cannot be played. The message names it.
    """
    if not hasattr(model, "predict"):
        raise InputError(f"model must be a loaded SB3 model, not {model!r}.")
    own = getattr(model, "env", None)
    if env is None and own is None:
        raise InputError("A model that was loaded has no environment. Pass the one it trained on.")
    env = own if env is None else env
    agent = _ModelAgent(model, env)
    if own is not None and wrapper_names(own) not in ([], wrapper_names(env)):
        raise InputError(f"The model was trained behind {_list(own)}, and env has {_list(env)}.")
    _check_means(model, env)
    _try_out(agent, model, env)
    if agent._takes_masks and is_bare(env):  # Nothing remembers, so many views can share a call.
        return from_policy(_BestActions(model), ask(env, "observation_kind"), env=env)
    return agent


class _BestActions:
    def __init__(self, model: Any) -> None:
        self._model = model

    def __getstate__(self) -> dict[str, Any]:
        return {"_model": _light_copy(self._model)}

    def __call__(self, observations: Any, masks: Flags) -> Any:
        return self._model.predict(observations, deterministic=True, action_masks=masks)[0]


def _light_copy(model: Any) -> Any:
    """A worker needs neither the model's environment nor its logger and buffers."""
    model = copy.copy(model)
    for name in getattr(model, "_excluded_save_params", list)():
        if name not in ("policy", "device"):
            vars(model).pop(name, None)
    return model


class _ModelAgent:
    def __init__(self, model: Any, env: Any) -> None:
        self._model, self._env = model, env
        self._padding = Padding(ask(env, "observation_kind"), ask(env, "setting"))
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self._recipe = b""
        self.reset(0)

    def __getstate__(self) -> dict[str, Any]:
        self._refresh()
        return {
            **vars(self),
            "_model": _light_copy(self._model),
            "_env": None,
            "_chain": None,
            "_last": None,
        }

    def reset(self, seed: int) -> None:
        self._refresh()
        self._chain: WrapperChain | None = None
        self._last: int | None = None
        self._memory: Any = None

    def act(self, view: AnyView) -> int:
        import torch

        require_actions(view)
        legal = self._padding.actions(view._sizes())[list(view.legal_actions)].tolist()
        if self._steps != getattr(self._model, "num_timesteps", 0):
            self.reset(0)  # It has learned since, and so may its wrappers have.
        self._chain = self._chain or WrapperChain(self._recipe)
        observation, mask = self._chain.show(view, self._last)
        with torch.no_grad():
            if self._takes_masks:
                action = self._model.predict(observation, deterministic=True, action_masks=mask)[0]
            else:
                action = legal[self._preferences(observation)[0, legal].argmax()]
        self._last = int(action)
        return int(self._padding.unpad(action, view._sizes()))

    def _refresh(self) -> None:
        self._steps = getattr(self._model, "num_timesteps", 0)
        if self._env is not None:
            self._recipe = copy_wrappers(self._env)

    def _preferences(self, observation: Any) -> Any:
        """A number for each action, from a model that knows nothing of masks."""
        import torch

        policy = self._model.policy
        policy.set_training_mode(False)
        tensor = policy.obs_to_tensor(observation)[0]
        if hasattr(policy, "q_net"):
            return policy.q_net(tensor)
        if hasattr(policy, "quantile_net"):
            return policy.quantile_net(tensor).mean(1)
        if not hasattr(policy, "lstm_actor"):
            return policy.get_distribution(tensor).distribution.logits
        blank = torch.zeros(policy.lstm_hidden_state_shape, device=policy.device)
        goes_on = torch.zeros(1, device=policy.device)
        memory = self._memory or (blank, blank)
        choice, self._memory = policy.get_distribution(tensor, memory, goes_on)
        return choice.distribution.logits


def _check_means(model: Any, env: Any) -> None:
    """A trained model needs the running means that it was trained with, not new ones or none."""
    if not getattr(model, "num_timesteps", 0):
        return
    normalizers = [layer for layer in layers(env) if "obs_rms" in vars(layer)]
    for layer in normalizers:
        means = layer.obs_rms.values() if isinstance(layer.obs_rms, dict) else [layer.obs_rms]
        if any(each.count < 1 for each in means):
            raise InputError(
                f"This {type(layer).__name__} has seen no observation. "
                "Pass the one that the model was trained behind, or load it."
            )
    # A saved model keeps its last observation, and a plain one too if it was behind VecNormalize.
    if not normalizers and getattr(model, "_last_original_obs", None) is not None:
        last = map_arrays(lambda rows: np.asarray(rows[0]), model._last_obs)
        if last not in model.observation_space:
            raise InputError("The model was trained behind VecNormalize. Load that around env too.")


def _try_out(agent: _ModelAgent, model: Any, env: Any) -> None:
    """Plays the start of an episode, so that what cannot be played is refused now."""
    *wrappers, core = layers(env)
    for wrapper in wrappers:
        if isinstance(wrapper, gym.ActionWrapper):
            raise InputError(f"{type(wrapper).__name__} changes actions, so it cannot be played.")
    plain = plain_env(env)
    # A subclass may show something other than its observation kind, which no view would give.
    twin = copy.deepcopy(core if isinstance(core, SingleEnv) else plain)
    twin.render_mode = None
    try:
        _check_space(getattr(model, "observation_space", None), WrapperChain(agent._recipe).space)
        shown, expected = (each.reset(seed=0)[0] for each in (twin, plain))
        for _ in range(_TRIAL_STEPS):
            if not data_equivalence(shown, expected):
                raise InputError(
                    f"{type(core).__name__} has observations of its own. Make them an Observation"
                )
            if not (view := plain.view()).legal_actions:
                break
            with _sealed(core):
                action = agent.act(view)
            shown, expected = (each.step(action)[0] for each in (twin, plain))
    except Exception as error:
        cause = error if isinstance(error, InputError) else repr(error)
        raise InputError(
            f"{type(model).__name__} behind {_list(env)} cannot be played: {cause}."
        ) from error
    agent.reset(0)


@contextmanager
def _sealed(core: Any) -> Iterator[None]:
    """A wrapper may reach the real conveyor through a global name. It would read a stale one."""
    simulation = vars(core).pop("_simulation", None)
    try:
        yield
    except AttributeError as error:
        if error.name != "_simulation":
            raise
        raise InputError(
            "it reads an environment by a global name. Use the wrapper's own"
        ) from None
    finally:
        if simulation:
            core._simulation = simulation


def _check_space(trained: Any, shown: Any) -> None:
    """The bounds of a space tell normalized numbers from plain ones, but vary with the counts."""

    def outline(space: Any) -> Any:
        if isinstance(space, gym.spaces.Dict):
            return {key: outline(part) for key, part in space.items()}
        return space.shape, isinstance(space, gym.spaces.Box) and space.is_bounded()

    if trained is not None and outline(trained) != outline(shown):
        raise InputError(f"it was trained on {trained}, and would be shown {shown}")


def _list(env: Any) -> str:
    return ", ".join(wrapper_names(env)) or "no wrapper"
