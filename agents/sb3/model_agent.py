"""An SB3 model as an agent.

`from_sb3` tries the model out, refuses it if it would not be played as it was trained, and chooses
one of three agents. `NetworkAgent` and `PaddedAgent` play models that need no wrappers, many views
at a time. `WrappedAgent` plays all others.
"""

import copy
import inspect
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from conveyor_gym.agents.base import Batched, overrides
from conveyor_gym.agents.padding import (
    Padding,
    TrainingEnv,
    UserObservation,
    observation_of,
    setting_of,
)
from conveyor_gym.agents.sb3.bare_agents import NetworkAgent, PaddedAgent, to_floats
from conveyor_gym.agents.sb3.inspection import (
    Sb3Model,
    find_network,
    light_copy,
    lock_of,
    plays_best_logit,
    was_shown_normalized,
)
from conveyor_gym.agents.sb3.wrapper_chain import (
    WrapperChain,
    copy_wrappers,
    has_remote_wrappers,
    is_bare,
    layers,
    wrapper_names,
)
from conveyor_gym.core.observations import pick
from conveyor_gym.core.protocols import legal_actions
from conveyor_gym.core.single_env import SingleEnv
from conveyor_gym.core.vector_env import BatchEnv
from conveyor_gym.core.view import AnyView, require_actions, require_view
from conveyor_gym.errors import InputError
from conveyor_gym.support.compiled.arrays import BoolArray, Float64Array

if TYPE_CHECKING:
    from torch import Tensor

_TRIAL_STEPS = 8
_OWN_OBSERVATIONS = "{} has observations of its own. Make them an Observation"
_OWN_MASKS = "{} has masks of its own. Put them in a wrapper"
#: The attribute through which a single environment reaches all of its state.
_SIMULATION = "_simulation"


def from_sb3(
    model: Sb3Model, env: TrainingEnv = None
) -> "NetworkAgent | PaddedAgent | WrappedAgent":
    """Makes an agent that plays an SB3 model's best legal action, behind the wrappers of `env`.

    A model of `ConveyorPolicy` plays any conveyor, or any dock, with hidden counts or without,
    unless a wrapper may change what it is shown. Any other model plays the plants that fit the
    spaces of `env`, or can be padded to them with zeros. The agent follows further training.

    Stacked frames and recurrent models remember the episode, so call the agent's `reset` before
    each one, as `evaluate` does. Running means, as of `VecNormalize`, are used but not updated.

    Where the hidden counts are unknown, a `ConveyorPolicy` assumes 50 more boxes of each color in
    sight. The agent keeps to the masks of a wrapper that changes them. Wrappers that change
    actions, show the regret or are inside a `SubprocVecEnv` are refused, and so is a subclass of an
    environment with observations or masks of its own. A saved model does not include its
    `VecNormalize`, so load that too.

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
    own_env = getattr(model, "env", None)
    if env is None:
        env = own_env
    if env is None:
        if find_network(model) is None:
            raise InputError(
                "A model that was loaded has no environment. Pass the one it trained on."
            )
        _check_running_means(model, env)
        return NetworkAgent(model)

    agent = WrappedAgent(model, env)
    if own_env is not None:
        _check_same_wrappers(own_env, env)
    _check_running_means(model, env)
    _try_out(model, env)
    if shows_default_observation(env) and find_network(model) is not None:
        return NetworkAgent(model)
    if _takes_masks(model) and is_bare(env) and plays_best_logit(model):
        return PaddedAgent(model, observation_of(env), setting_of(env))
    return agent


def shows_default_observation(env: TrainingEnv) -> bool:
    """Tells whether an environment shows a model the default observation, and shows it as it is."""
    return is_bare(env) and observation_of(env) == "dict"


@dataclass
class _Memory:
    """What the wrappers and the model remember of one episode."""

    chain: WrapperChain | None = None
    #: The model's steps of training when the chain was made.
    trained_steps: int = 0
    last_action: int | None = None
    lstm_state: "tuple[Tensor, Tensor] | None" = None


class WrappedAgent(Batched):
    """Plays one view at a time, through a copy of the model's wrappers."""

    scores_count_moves = False
    #: Its wrappers and its model may remember the episode.
    has_state = True

    def __init__(self, model: Sb3Model, env: TrainingEnv) -> None:
        self._model = model
        self._env = env
        self.padding = Padding(observation_of(env), setting_of(env))
        self._takes_masks = _takes_masks(model)
        self._recipe = copy_wrappers(env)
        self._forget()

    def __getstate__(self) -> dict[str, object]:
        self._refresh()
        return {
            **vars(self),
            "_model": light_copy(self._model),
            "_env": None,
            "_latest": None,
            "_thread": None,
        }

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._forget()

    def __copy__(self) -> Self:
        """Makes an agent that goes on with this thread's episode, and leaves this one as it is."""
        copied = object.__new__(type(self))
        vars(copied).update(vars(self), _latest=self._branch(), _thread=threading.local())
        return copied

    def reset(self, seed: int) -> None:
        """Starts a new episode for this thread."""
        memory = _Memory()
        self._chain_of(memory)  # Copying the wrappers is no part of the first decision's time.
        self._thread.memory = memory
        self._latest = memory

    def act(self, view: AnyView) -> int:
        """Shows the view to the model as the episode's next, and takes its best legal action."""
        require_actions(view)
        legal = self._legal_numbers(view)
        memory = self._memory()
        with lock_of(self._model):
            observation, mask = self._chain_of(memory).show(view, memory.last_action)
            if self._takes_masks:
                action, _ = self._model.predict(observation, deterministic=True, action_masks=mask)
            else:
                preferences = self._preferences(observation, mask, memory)
                action = legal[preferences[legal].argmax()]
            memory.last_action = int(action)
        return int(self.padding.unpad(action, view.plant_sizes()))

    def scores(self, view: AnyView) -> Float64Array:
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
        numbers = self.padding.actions(view.plant_sizes())
        return [int(numbers[action]) for action in view.legal_actions]

    def _memory(self) -> _Memory:
        """Returns what is remembered of this thread's episode."""
        return getattr(self._thread, "memory", self._latest)

    def _branch(self) -> _Memory:
        """Copies what is remembered of this thread's episode."""
        with lock_of(self._model):
            memory = self._memory()
            chain = self._chain_of(memory)
            return replace(memory, chain=chain.copy())

    def _forget(self) -> None:
        """Drops the episodes of all threads."""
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

    def _preferences(
        self, observation: UserObservation, mask: BoolArray, memory: _Memory
    ) -> Float64Array:
        """Gives each action's logit or Q-value. Only a model that takes masks heeds `mask`."""
        import torch

        policy = self._model.policy
        policy.set_training_mode(False)
        tensor, _ = policy.obs_to_tensor(observation)
        with torch.no_grad():
            if self._takes_masks:  # MaskablePPO
                logits = policy.get_distribution(tensor, mask).distribution.logits
                return np.where(mask, to_floats(logits)[0], -np.inf)
            if hasattr(policy, "q_net"):  # DQN
                return to_floats(policy.q_net(tensor)[0])
            if hasattr(policy, "quantile_net"):  # QRDQN
                return to_floats(policy.quantile_net(tensor).mean(1)[0])
            if hasattr(policy, "lstm_actor"):  # RecurrentPPO
                blank = torch.zeros(policy.lstm_hidden_state_shape, device=policy.device)
                episode_starts = torch.zeros(1, device=policy.device)
                state = memory.lstm_state or (blank, blank)
                choice, memory.lstm_state = policy.get_distribution(tensor, state, episode_starts)
                return to_floats(choice.distribution.logits[0])
            return to_floats(policy.get_distribution(tensor).distribution.logits[0])


def _takes_masks(model: Sb3Model) -> bool:
    return "action_masks" in inspect.signature(model.predict).parameters


def _check_same_wrappers(own_env: TrainingEnv, env: TrainingEnv) -> None:
    """Refuses an `env` whose wrappers are not those of the model's own environment."""
    trained = wrapper_names(own_env)
    given = wrapper_names(env)
    if has_remote_wrappers(own_env):
        if has_remote_wrappers(own_env, other_than=env):
            raise InputError(
                "The model was trained behind a wrapper inside a SubprocVecEnv that env lacks. "
                f"env has {_list_wrappers(env)}."
            )
        given = given[: len(trained)]  # The rest stand for those in the other processes.
    if trained and trained != given:
        raise InputError(
            f"The model was trained behind {_list_wrappers(own_env)}, "
            f"and env has {_list_wrappers(env)}."
        )


def _check_running_means(model: Sb3Model, env: TrainingEnv) -> None:
    """Refuses a trained model whose running means of the observations are new, or are missing."""
    if not getattr(model, "num_timesteps", 0):
        return
    normalizers = [layer for layer in layers(env) if "obs_rms" in vars(layer)]
    for layer in normalizers:
        means = [layer.obs_rms]
        if isinstance(layer.obs_rms, dict):
            means = list(layer.obs_rms.values())
        if any(each.count < 1 for each in means):
            raise InputError(
                f"This {type(layer).__name__} has seen no observation. "
                "Pass the one that the model was trained behind, or load it."
            )
    if not normalizers and was_shown_normalized(model):
        raise InputError("The model was trained behind VecNormalize. Load that around env too.")


def _try_out(model: Sb3Model, env: TrainingEnv) -> None:
    """Plays the start of an episode, so that what cannot be played is refused now."""
    *wrappers, core = layers(env)
    for wrapper in wrappers:
        if isinstance(wrapper, gym.ActionWrapper):
            raise InputError(f"{type(wrapper).__name__} changes actions, so it cannot be played.")
    try:
        agent = WrappedAgent(model, env)
        _check_batch(core, agent.padding)
        _check_space(model, WrapperChain(copy_wrappers(env)).space)
        _play_first_steps(agent, core)
    except Exception as error:
        cause = repr(error)
        if isinstance(error, InputError):
            cause = str(error)
        raise InputError(
            f"{type(model).__name__} behind {_list_wrappers(env)} cannot be played: {cause}."
        ) from error


def _play_first_steps(agent: WrappedAgent, core: TrainingEnv) -> None:
    """Plays a plain environment and a copy of the user's side by side, and compares them.

    A user's subclass may show something other than its observation kind, which no view would give.
    """
    setting = setting_of(core)
    made = gym.make(setting.env_id, **setting.arguments(), observation=observation_of(core))
    plain = made.unwrapped
    assert isinstance(plain, SingleEnv)
    if isinstance(core, SingleEnv):
        twin = copy.deepcopy(core)
    else:
        twin = copy.deepcopy(plain)
    twin.render_mode = None

    shown, info = twin.reset(seed=0)
    expected, _ = plain.reset(seed=0)
    for _step in range(_TRIAL_STEPS):
        if not data_equivalence(shown, expected):
            raise InputError(_OWN_OBSERVATIONS.format(type(core).__name__))
        # `evaluate` takes a variant's masks from its infos.
        if not np.array_equal(twin.action_masks(), legal_actions(twin, info)):
            raise InputError(_OWN_MASKS.format(type(core).__name__))
        view = plain.view()
        if not view.legal_actions:
            break
        with _sealed(core):
            action = agent.act(view)
        shown, _, _, _, info = twin.step(action)
        expected = plain.step(action)[0]


def _check_batch(core: TrainingEnv, padding: Padding) -> None:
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
def _sealed(core: TrainingEnv) -> Iterator[None]:
    """Takes the real environment's state away for a while, to expose a wrapper that reads it.

    A wrapper may reach the real environment through a global name. It would read a stale state.
    """
    simulation = core.__dict__.pop(_SIMULATION, None)
    try:
        yield
    except AttributeError as error:
        if error.name != _SIMULATION:
            raise
        raise InputError(
            "it reads an environment by a global name. Use the wrapper's own"
        ) from None
    finally:
        if simulation is not None:
            setattr(core, _SIMULATION, simulation)


def _check_space(model: Sb3Model, shown: gym.Space[UserObservation]) -> None:
    """Refuses a model that was trained on observations of another form than it would be shown."""
    trained = getattr(model, "observation_space", None)
    if trained is not None and _outline(trained) != _outline(shown):
        raise InputError(f"it was trained on {trained}, and would be shown {shown}")


def _outline(space: gym.Space[UserObservation]) -> object:
    """Reduces a space to its shapes, and to whether it is bounded, as normalized numbers are not.

    The bounds themselves vary with the counts.
    """
    if isinstance(space, gym.spaces.Dict):
        return {key: _outline(part) for key, part in space.items()}
    is_bounded = isinstance(space, gym.spaces.Box) and space.is_bounded()
    return space.shape, is_bounded


def _list_wrappers(env: TrainingEnv) -> str:
    return ", ".join(wrapper_names(env)) or "no wrapper"
