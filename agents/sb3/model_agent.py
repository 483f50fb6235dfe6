"""An SB3 model as an agent."""

import copy
import inspect
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Self

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym.agents.batched import Batched
from conveyor_gym.agents.overrides import overrides
from conveyor_gym.agents.padding import Padding
from conveyor_gym.agents.sb3.bare_agents import NetworkAgent, PaddedAgent, to_floats
from conveyor_gym.agents.sb3.inspection import find_network, plays_best_logit
from conveyor_gym.agents.sb3.sharing import light_copy, lock_of
from conveyor_gym.agents.sb3.stand_in import plain_env
from conveyor_gym.agents.sb3.wrapper_chain import (
    WrapperChain,
    copy_wrappers,
    is_bare,
    layers,
    wrapper_names,
)
from conveyor_gym.agents.trained_on import ask
from conveyor_gym.core.observations import map_arrays, pick
from conveyor_gym.core.protocols import legal_actions
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.core.vector_env import BatchEnv
from conveyor_gym.core.view import AnyView, require_actions, require_view
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import Flags, Floats

_TRIAL_STEPS = 8
_OWN_OBSERVATIONS = "{} has observations of its own. Make them an Observation"
_OWN_MASKS = "{} has masks of its own. Put them in a wrapper"


def from_sb3(model: Any, env: Any = None) -> "NetworkAgent | PaddedAgent | _ModelAgent":
    """An agent that plays an SB3 model's best legal action, behind the wrappers of `env`.

    A model of `ConveyorPolicy` plays any conveyor, or any dock, with hidden counts or without,
    unless a wrapper may change what it is shown. Any other model plays the plants that fit the
    spaces of `env`, or can be padded to them with zeros. The agent follows further training.

    Stacked frames and recurrent models remember the episode, so call the agent's `reset` before
    each one, as `evaluate` does. Running means, as of `VecNormalize`, are used but not updated.

    Threads may share the agent. They take turns at the model, and each thread that calls `reset`
    has an episode of its own.

    Args:
        model: A `MaskablePPO`, or one without masks: `PPO`, `A2C`, `RecurrentPPO`, `DQN`, `QRDQN`.
        env: The environment that it was trained on, with its wrappers, single or batched. By
            default the model's own. It is not changed. A loaded `ConveyorPolicy` needs none.

    Returns:
        The agent. It has `act`, `act_batch`, `scores` and `scores_batch`. A score is minus the
        action's logit or Q-value. A view is scored as the episode's next, and is not remembered.

    Raises:
        InputError: The model or a wrapper cannot be played. The message names it.
    """
    if not hasattr(model, "predict"):
        raise InputError(f"model must be a loaded SB3 model, not {model!r}.")
    own = getattr(model, "env", None)
    if env is None:
        env = own
    if env is None:
        if find_network(model) is None:
            raise InputError(
                "A model that was loaded has no environment. Pass the one it trained on."
            )
        _check_means(model, env)
        return NetworkAgent(model)

    agent = _ModelAgent(model, env)
    if own is not None and wrapper_names(own) not in ([], wrapper_names(env)):
        raise InputError(f"The model was trained behind {_list(own)}, and env has {_list(env)}.")
    _check_means(model, env)
    _try_out(agent, model, env)
    if find_bare_network(model, env) is not None:
        return NetworkAgent(model)
    if agent._takes_masks and is_bare(env) and plays_best_logit(model):
        return PaddedAgent(model, ask(env, "observation_kind"), ask(env, "setting"))
    return agent


def find_bare_network(model: Any, env: Any) -> Any:
    """Finds the model's network, if it is ours and any `env` shows it the default observation."""
    if env is not None and not (is_bare(env) and ask(env, "observation_kind") == "dict"):
        return None
    return find_network(model)


@dataclass
class _Memory:
    """What the wrappers and the model remember of one episode."""

    chain: WrapperChain | None = None
    #: The model's steps of training when the chain was made.
    trained_steps: int = 0
    last_action: int | None = None
    lstm_state: Any = None


class _ModelAgent(Batched):
    """Plays one view at a time, through a copy of the model's wrappers."""

    scores_count_moves = False

    def __init__(self, model: Any, env: Any) -> None:
        self._model, self._env = model, env
        self._padding = Padding(ask(env, "observation_kind"), ask(env, "setting"))
        self._takes_masks = "action_masks" in inspect.signature(model.predict).parameters
        self._recipe = copy_wrappers(env)
        self._forget()

    def __getstate__(self) -> dict[str, Any]:
        self._refresh()
        return {
            **vars(self),
            "_model": light_copy(self._model),
            "_env": None,
            "_latest": None,
            "_thread": None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._forget()

    def __copy__(self) -> Self:
        """Makes an agent that goes on with this thread's episode, and leaves this one as it is."""
        copied = object.__new__(type(self))
        copied.__setstate__(vars(self))
        copied._latest = self._branch()
        return copied

    def reset(self, seed: int) -> None:
        memory = _Memory()
        self._chain_of(memory)  # Copying the wrappers is no part of the first decision's time.
        self._thread.memory = memory
        self._latest = memory

    def act(self, view: AnyView) -> int:
        require_actions(view)
        legal = self._legal_numbers(view)
        memory = self._memory()
        with lock_of(self._model):
            observation, mask = self._chain_of(memory).show(view, memory.last_action)
            if self._takes_masks:
                action = self._model.predict(observation, deterministic=True, action_masks=mask)[0]
            else:
                action = legal[self._preferences(observation, mask, memory)[legal].argmax()]
            memory.last_action = int(action)
        return int(self._padding.unpad(action, view._sizes()))

    def scores(self, view: AnyView) -> Floats:
        """Gives minus the logit or Q-value that `act` would now have for each legal action."""
        if not require_view(view).legal_actions:
            return np.zeros(0)
        legal = self._legal_numbers(view)
        memory = self._branch()
        with lock_of(self._model):
            observation, mask = self._chain_of(memory).show(view, memory.last_action)
            return -self._preferences(observation, mask, memory)[legal]

    def _legal_numbers(self, view: AnyView) -> list[int]:
        """Lists the model's numbers for the view's legal actions."""
        return list(self._padding.actions(view._sizes())[list(view.legal_actions)].tolist())

    def _memory(self) -> _Memory:
        return getattr(self._thread, "memory", self._latest)

    def _branch(self) -> _Memory:
        """Copies what is remembered of this thread's episode."""
        with lock_of(self._model):
            memory = self._memory()
            chain = self._chain_of(memory)
            return replace(memory, chain=chain.copy())

    def _forget(self) -> None:
        #: A thread that has never called `reset` goes on with the episode that started last.
        self._latest = _Memory()
        self._thread: threading.local = threading.local()

    def _chain_of(self, memory: _Memory) -> WrapperChain:
        """Returns the episode's wrappers, which start anew if the model has learned since."""
        trained_steps = getattr(self._model, "num_timesteps", 0)
        if memory.chain is None or memory.trained_steps != trained_steps:
            self._refresh()
            memory.chain = WrapperChain(self._recipe)
            memory.trained_steps = trained_steps
            memory.last_action = None
            memory.lstm_state = None
        return memory.chain

    def _refresh(self) -> None:
        """Copies the wrappers again, since their running means change with training."""
        if self._env is not None:
            self._recipe = copy_wrappers(self._env)

    def _preferences(self, observation: Any, mask: Flags, memory: _Memory) -> Floats:
        """Gives each action's logit or Q-value. Only a model that takes masks heeds `mask`."""
        import torch

        policy = self._model.policy
        policy.set_training_mode(False)
        tensor = policy.obs_to_tensor(observation)[0]
        with torch.no_grad():
            if self._takes_masks:
                logits = policy.get_distribution(tensor, mask).distribution.logits
                return np.where(mask, to_floats(logits)[0], -np.inf)
            if hasattr(policy, "q_net"):
                return to_floats(policy.q_net(tensor)[0])
            if hasattr(policy, "quantile_net"):
                return to_floats(policy.quantile_net(tensor).mean(1)[0])
            if not hasattr(policy, "lstm_actor"):
                return to_floats(policy.get_distribution(tensor).distribution.logits[0])
            blank = torch.zeros(policy.lstm_hidden_state_shape, device=policy.device)
            goes_on = torch.zeros(1, device=policy.device)
            state = memory.lstm_state or (blank, blank)
            choice, memory.lstm_state = policy.get_distribution(tensor, state, goes_on)
            return to_floats(choice.distribution.logits[0])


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
        _check_batch(core, agent._padding)
        chain = agent._chain_of(agent._latest)
        _check_space(getattr(model, "observation_space", None), chain.space)
        shown, info = twin.reset(seed=0)
        expected = plain.reset(seed=0)[0]
        for _ in range(_TRIAL_STEPS):
            if not data_equivalence(shown, expected):
                raise InputError(_OWN_OBSERVATIONS.format(type(core).__name__))
            # `evaluate` takes a variant's masks from its infos.
            if not np.array_equal(twin.action_masks(), legal_actions(twin, info)):
                raise InputError(_OWN_MASKS.format(type(core).__name__))
            if not (view := plain.view()).legal_actions:
                break
            with _sealed(core):
                action = agent.act(view)
            shown, *_, info = twin.step(action)
            expected = plain.step(action)[0]
    except Exception as error:
        cause = error if isinstance(error, InputError) else repr(error)
        raise InputError(
            f"{type(model).__name__} behind {_list(env)} cannot be played: {cause}."
        ) from error
    agent._forget()


def _check_batch(core: Any, padding: Padding) -> None:
    """Refuses a subclass of `ConveyorVecEnv` that shows a model other things than its batch has."""
    is_changed = any(overrides(core, name) for name in ("reset", "step_wait", "env_method"))
    if not (is_changed and isinstance(getattr(core, "batch", None), BatchEnv)):
        return
    try:
        twin = copy.deepcopy(core)
    except TypeError:  # It holds something like an open log, which is no reason to refuse it.
        return
    shown = twin.reset()
    for _ in range(_TRIAL_STEPS):
        expected = padding.show(twin.batch.views()[0])[0]
        if not data_equivalence(pick(shown, 0), pick(expected, 0)):
            raise InputError(_OWN_OBSERVATIONS.format(type(core).__name__))
        masks = np.stack(twin.env_method("action_masks"))
        if not np.array_equal(masks, twin.batch.action_masks()):
            raise InputError(_OWN_MASKS.format(type(core).__name__))
        shown = twin.step(masks.argmax(axis=1))[0]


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
