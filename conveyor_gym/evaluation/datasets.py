"""An agent's episodes as a Minari data set. The agent is the *teacher* of whoever imitates it.

Infos have a row for each observation, so row t goes with action t. `scores` is infinite for a
masked action and in the last row, and `teacher_action` is -1 in the last row. An existing data set
is never overwritten.

`minari.get_normalized_score` gives 0 for random play and 1 for the best plan in hindsight, both on
the data set's own lines and in its own reward.

With the default observation, a data set takes its observation space from the environment, so Minari
needs conveyor-gym installed to open it. A data set that Minari writes itself, as `combine_datasets`
does, has sorted keys. Flatten its observations with `recover_environment().observation_space`.
"""

import inspect
import io
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np

from conveyor_gym.core.limits import check_number
from conveyor_gym.core.observations import AnyEnv, Info
from conveyor_gym.core.problem import Problem, Progress
from conveyor_gym.core.setting import Arguments
from conveyor_gym.core.view import ShownView
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.player import Player
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files import JsonObject, name_file_in_errors, temporary_folder, write_text
from conveyor_gym.version import __version__

if TYPE_CHECKING:
    from minari.data_collector import EpisodeBuffer

_DATASET_ID = re.compile(r"([\w-]{2,}/)*[\w-]+-v\d+", re.ASCII)
#: The teacher's action in a view that it was not asked about.
_NO_ACTION = -1


@dataclass(frozen=True)
class ImitationOptions:
    """What a data set holds for imitation, beyond the teacher's own episodes.

    Attributes:
        scores: Whether the infos get the teacher's score of every action.
        random_moves: The chance that a step takes a random legal action in place of the teacher's.
            The infos then get the teacher's action too.
    """

    scores: bool = False
    random_moves: float = 0

    def check(self, teacher: Player) -> None:
        """Refuses options that are out of range, or that the teacher cannot serve."""
        check_number("random_moves", self.random_moves, 0, 1)
        if self.scores and not teacher.has_scores:
            raise InputError(
                f"{teacher.name} has no scores. Agents such as stoc-opt and learned do."
            )
        if self.random_moves and teacher.is_clairvoyant:
            raise InputError(
                f"{teacher.name} follows one plan, which a random move would break. "
                "With another agent, --oracle stores a conveyor's optimal actions at every step."
            )

    def choose_and_label(
        self, teacher: Player, view: ShownView, info: Info, random: np.random.Generator
    ) -> int:
        """Chooses the action to take, and adds what the teacher says of the view to its info."""
        mask = info["action_mask"]
        legal = np.flatnonzero(mask)
        self.add_blank_labels(info)
        if self.scores:
            action, scores = teacher.choose_with_scores(view, mask)
            with teacher.blame():
                info["scores"][legal] = scores
        else:
            action = teacher.choose(view, mask)
        if self.random_moves:
            info["teacher_action"] = action
        if random.random() < self.random_moves:
            return int(random.choice(legal))
        return action

    def add_blank_labels(self, info: Info) -> None:
        """Gives an info the same keys, for a view of which nothing is said, such as the last."""
        if self.scores:
            info["scores"] = np.full(len(info["action_mask"]), np.inf)
        if self.random_moves:
            info["teacher_action"] = _NO_ACTION


def collect(
    dataset_id: str,
    player: Player,
    problem: Problem,
    arguments: Arguments,
    episodes: int,
    seed: int,
    progress: Progress,
    imitation: ImitationOptions,
) -> tuple[Path, int, bool]:
    """Plays episodes, and saves them as a data set, whole or not at all.

    Each episode stores the seed of its `reset`, which replays it. None is a line of `evaluate`.

    Args:
        dataset_id: The name of the data set, such as "conveyor/stoc-opt-v0".
        player: The teacher.
        problem: The problem and its setting.
        arguments: Further arguments of `gym.make`, such as `observation`.
        episodes: How many episodes to play.
        seed: The seed of the lines, the teacher and the random moves.
        progress: Called with the episodes played and the episodes in all.
        imitation: What else to store.

    Returns:
        The data set's folder, its number of steps, and whether it has reference scores.
    """
    if not _DATASET_ID.fullmatch(dataset_id):
        raise InputError(f'A data set is named like conveyor/stoc-opt-v0, not "{dataset_id}".')
    known = inspect.signature(type(problem.make_env())).parameters
    unknown = arguments.keys() - known.keys()
    if unknown:
        raise InputError(f"{problem.env_id} has no option {min(unknown)}.")
    imitation.check(player)
    require_extra("minari")
    import minari

    env = gym.make(problem.env_id, **problem.setting.arguments(), **arguments)
    root = _find_root()
    target = root / dataset_id
    with name_file_in_errors(target), temporary_folder(root / "staging") as staged:
        _refuse_existing(dataset_id, target)
        buffers = []
        reference_returns = []
        for number in range(episodes):
            buffer = _play(env, problem, player, imitation, seed, number)
            buffers.append(buffer)
            reference_returns.append(_reference_returns(problem, buffer, arguments.get("reward")))
            progress(number + 1, episodes)

        description = f"Made by conveyor-gym {__version__} with seed {seed}."
        if imitation.random_moves:
            description += f" A share of {imitation.random_moves} of its moves is random."
        metadata: JsonObject = {
            "dataset_id": dataset_id,
            "minari_version": minari.__version__,
            "algorithm_name": player.name,
            "description": description,
        }
        random_return, best_return = np.mean(reference_returns, axis=0).tolist()
        is_scored = random_return < best_return  # Otherwise Minari would divide by 0.
        if is_scored:
            metadata["ref_min_score"] = random_return
            metadata["ref_max_score"] = best_return
            metadata["num_episodes_average_score"] = episodes

        _store(staged / "data", env, buffers, metadata)
        _make_namespaces(root, dataset_id)
        _refuse_existing(dataset_id, target)
        staged.rename(target)
    steps = sum(len(buffer.actions) for buffer in buffers)
    return target, steps, is_scored


def _play(
    env: AnyEnv,
    problem: Problem,
    teacher: Player,
    imitation: ImitationOptions,
    seed: int,
    number: int,
) -> "EpisodeBuffer":
    """Plays one episode of a data set."""
    from minari.data_collector import EpisodeBuffer

    reset_seed = derive_key("data set", seed, number)
    random = np.random.default_rng(derive_key("random moves", seed, number))
    view = env.get_wrapper_attr("view")
    observation, info = env.reset(seed=reset_seed)
    teacher.start(problem, problem.line_of(env), seed, number)

    observations = [observation]
    infos = [info]
    actions = []
    rewards = []
    terminations = []
    truncations = []
    terminated = False
    while not terminated:
        action = imitation.choose_and_label(teacher, view(), info, random)
        observation, reward, terminated, truncated, info = env.step(action)
        observations.append(observation)
        infos.append(info)
        actions.append(action)
        rewards.append(reward)
        terminations.append(terminated)
        truncations.append(truncated)
    imitation.add_blank_labels(info)
    return EpisodeBuffer(
        id=number,
        seed=reset_seed,
        observations=_stack(observations),
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
        infos=_stack(infos),
    )


def _stack(values: list[ShownView]) -> ShownView:
    """Joins the observations or infos of all steps into arrays with a row for each step."""
    if isinstance(values[0], dict):
        return {key: np.array([value[key] for value in values]) for key in values[0]}
    return np.array(values)


def _reference_returns(
    problem: Problem, played: "EpisodeBuffer", reward: str | None
) -> tuple[float, float]:
    """Finds the returns of random play and of the best known plan, on an episode's line."""
    env = problem.make_env()
    random = np.random.default_rng(played.seed)
    _, info = env.reset(seed=played.seed)
    best = problem.best(problem.line_of(env))
    random_return = 0.0
    terminated = False
    while not terminated:
        action = random.choice(np.flatnonzero(info["action_mask"]))
        _, step_reward, terminated, _, info = env.step(action)
        random_return += float(step_reward)
    if reward == "regret":  # Its return is that of the moves, plus the optimum.
        return random_return + best.cost, 0.0
    # On a dock, the solver's plan can be beaten.
    return random_return, max(-best.cost, random_return, sum(played.rewards))


def _find_root() -> Path:
    """Finds the folder that holds Minari's data sets."""
    from minari.storage import get_dataset_path

    try:
        return Path(get_dataset_path()).resolve()  # Minari cannot save under a relative path.
    except OSError as error:
        raise InputError(f"Set MINARI_DATASETS_PATH to a usable folder: {error}.") from error


def _refuse_existing(dataset_id: str, target: Path) -> None:
    if target.exists():
        raise InputError(f"The data set {dataset_id} exists, in {target}. Choose another name.")


def _make_namespaces(root: Path, dataset_id: str) -> None:
    """Makes the folders above a data set, each with the file by which Minari knows it."""
    from minari.namespace import NAMESPACE_METADATA_FILENAME

    for namespace in Path(dataset_id).parents[:-1]:
        (root / namespace).mkdir(parents=True, exist_ok=True)
        marker = root / namespace / NAMESPACE_METADATA_FILENAME
        if not marker.exists():
            write_text(marker, "{}")


def _store(folder: Path, env: AnyEnv, buffers: list["EpisodeBuffer"], metadata: JsonObject) -> None:
    """Writes the episodes and the metadata of a data set."""
    from minari.dataset.minari_storage import MinariStorage

    storage = MinariStorage.new(folder, env.observation_space, env.action_space, env.spec)
    # HDF5 crashes the process if a write fails, so it writes to memory.
    content = io.BytesIO()
    path = storage._file_path  # noqa: SLF001 Minari has no public name for its file.
    storage._file_path = content  # noqa: SLF001 Nor has it a public way to write to memory.
    with _keys_in_written_order():
        storage.update_episodes(buffers)
    with path.open("wb") as file:
        file.write(content.getbuffer())
        file.flush()
        os.fsync(file.fileno())
    storage.update_metadata(metadata | {"dataset_size": storage.get_size()})
    if isinstance(env.observation_space, gym.spaces.Dict):
        _leave_space_to_environment(folder)


@contextmanager
def _keys_in_written_order() -> Iterator[None]:
    """Keeps HDF5 from sorting the keys of the observations."""
    import h5py

    config = h5py.get_config()
    before = config.track_order
    config.track_order = True
    try:
        yield
    finally:
        config.track_order = before


def _leave_space_to_environment(folder: Path) -> None:
    """Removes the stored observation space, so that Minari takes the environment's own.

    Minari sorts the keys of a stored space, which then flattens an observation in another order.
    """
    from minari.dataset.minari_storage import METADATA_FILE_NAME

    path = folder / METADATA_FILE_NAME
    metadata = json.loads(path.read_bytes())
    del metadata["observation_space"]
    write_text(path, json.dumps(metadata))
