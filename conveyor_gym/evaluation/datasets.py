"""An agent's episodes as a Minari data set."""

import inspect
import io
import json
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from conveyor_gym.core.problem import Problem
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.lesson import Lesson
from conveyor_gym.evaluation.player import Player
from conveyor_gym.support.compiled.random import derive_key
from conveyor_gym.support.extras import require_extra
from conveyor_gym.support.files.atomic import errors_name, write_text
from conveyor_gym.support.files.drafts import draft_folder
from conveyor_gym.version import __version__


def collect(
    dataset_id: str,
    player: Player,
    problem: Problem,
    arguments: dict[str, Any],
    episodes: int,
    seed: int,
    progress: Callable[[int, int], None],
    lesson: Lesson,
) -> tuple[Path, int, bool]:
    """Plays the problem, with further `arguments` of `gym.make`.

    Returns the folder, the steps, and whether the data set has reference scores.
    Each episode stores the seed of its `reset`, which replays it. None is a line of `evaluate`.
    """
    if not re.fullmatch(r"([\w-]{2,}/)*[\w-]+-v\d+", dataset_id, re.ASCII):
        raise InputError(f'A data set is named like conveyor/stoc-opt-v0, not "{dataset_id}".')
    if unknown := arguments.keys() - inspect.signature(type(problem.make_env())).parameters.keys():
        raise InputError(f"{problem.env_id} has no option {min(unknown)}.")
    lesson.check(player)
    require_extra("minari")
    import minari
    from minari.namespace import NAMESPACE_METADATA_FILENAME
    from minari.storage import get_dataset_path

    env = gym.make(problem.env_id, **problem.setting.arguments(), **arguments)
    try:
        root = get_dataset_path().resolve()  # Minari cannot save under a relative path.
    except OSError as error:
        raise InputError(f"Set MINARI_DATASETS_PATH to a usable folder: {error}.") from error
    target = root / dataset_id
    with errors_name(target), draft_folder(root / "staging") as staged:
        _refuse_existing(dataset_id, target)
        buffers, references = [], []
        for episode in range(episodes):
            buffers.append(_play(env, problem, player, lesson, seed, episode))
            references.append(_reference_returns(problem, buffers[-1], arguments.get("reward")))
            progress(episode + 1, episodes)
        about: dict[str, Any] = {
            "dataset_id": dataset_id,
            "minari_version": minari.__version__,
            "algorithm_name": player.name,
            "description": f"Made by conveyor-gym {__version__} with seed {seed}.",
        }
        if lesson.random_moves:
            about["description"] += f" A share of {lesson.random_moves} of its moves is random."
        low, high = np.mean(references, axis=0).tolist()
        if is_scored := low < high:  # Not if a line is unsolved, or if Minari would divide by 0.
            about |= {"ref_min_score": low, "ref_max_score": high}
            about["num_episodes_average_score"] = episodes
        _store(staged / "data", env, buffers, about)
        for namespace in Path(dataset_id).parents[:-1]:
            (root / namespace).mkdir(parents=True, exist_ok=True)
            if not (marker := root / namespace / NAMESPACE_METADATA_FILENAME).exists():
                write_text(marker, "{}")
        _refuse_existing(dataset_id, target)
        staged.rename(target)
    return target, sum(len(buffer.actions) for buffer in buffers), is_scored


def _store(folder: Path, env: gym.Env[Any, Any], buffers: list[Any], about: dict[str, Any]) -> None:
    from minari.dataset.minari_storage import MinariStorage

    storage = MinariStorage.new(folder, env.observation_space, env.action_space, env.spec)
    # HDF5 crashes the process if a write fails, so it writes to memory.
    path, storage._file_path = storage._file_path, io.BytesIO()
    with _keys_in_written_order():
        storage.update_episodes(buffers)
    with path.open("wb") as file:
        file.write(storage._file_path.getbuffer())
        file.flush()
        os.fsync(file.fileno())
    storage.update_metadata(about | {"dataset_size": storage.get_size()})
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


def _reference_returns(problem: Problem, played: Any, reward: str | None) -> tuple[float, float]:
    """Those of random play and of the best known plan, on an episode's line."""
    env, random = problem.make_env(), np.random.default_rng(played.seed)
    info, at_random, ended = env.reset(seed=played.seed)[1], 0.0, False
    best = problem.best(problem.line_of(env))
    while not ended:
        _, gain, ended, _, info = env.step(random.choice(np.flatnonzero(info["action_mask"])))
        at_random += float(gain)
    if reward == "regret":  # Its return is that of the moves, plus the optimum.
        return at_random + best.cost, 0.0
    return at_random, max(-best.cost, at_random, sum(played.rewards))  # A dock's can be beaten.


def _play(
    env: gym.Env[Any, Any],
    problem: Problem,
    player: Player,
    lesson: Lesson,
    seed: int,
    episode: int,
) -> Any:
    from minari.data_collector import EpisodeBuffer

    line_seed, view = derive_key("data set", seed, episode), env.get_wrapper_attr("view")
    observation, info = env.reset(seed=line_seed)
    player.start(problem, problem.line_of(env), seed, episode)
    actions, results, latest, ended = [], [], info, False
    random = np.random.default_rng(derive_key("random moves", seed, episode))
    while not ended:
        actions.append(lesson.teach(player, view(), latest, random))
        results.append(env.step(actions[-1]))
        _, _, ended, _, latest = results[-1]
    lesson.leave_blank(latest)
    observations, rewards, terminations, truncations, infos = map(list, zip(*results, strict=True))
    return EpisodeBuffer(
        id=episode,
        seed=line_seed,
        observations=_stack([observation, *observations]),
        actions=actions,
        rewards=rewards,
        terminations=terminations,
        truncations=truncations,
        infos=_stack([info, *infos]),
    )


def _stack(values: list[Any]) -> Any:
    if isinstance(values[0], dict):
        return {key: np.array([value[key] for value in values]) for key in values[0]}
    return np.array(values)


def _refuse_existing(dataset_id: str, target: Path) -> None:
    if target.exists():
        raise InputError(f"The data set {dataset_id} exists, in {target}. Choose another name.")
