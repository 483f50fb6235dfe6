"""An agent's episodes as a Minari data set."""

import inspect
import os
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from conveyor_gym.compiled.random import derive_key
from conveyor_gym.core.problem import Problem
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.player import Player
from conveyor_gym.extras import require_extra
from conveyor_gym.version import __version__

_ROOT = "MINARI_DATASETS_PATH"


def collect(
    dataset_id: str,
    player: Player,
    problem: Problem,
    arguments: dict[str, Any],
    episodes: int,
    seed: int,
    progress: Callable[[int, int], None],
) -> tuple[Path, int]:
    """Plays the problem, with further `arguments` of `gym.make`. Returns the folder and the steps.

    Each episode stores the seed of its `reset`, which replays it. None is a line of `evaluate`.
    """
    if not re.fullmatch(r"([\w-]{2,}/)*[\w-]+-v\d+", dataset_id, re.ASCII):
        raise InputError(f'A data set is named like conveyor/stoc-opt-v0, not "{dataset_id}".')
    if unknown := arguments.keys() - inspect.signature(type(problem.make_env())).parameters.keys():
        raise InputError(f"{problem.env_id} has no option {min(unknown)}.")
    require_extra("minari")
    import minari
    from minari.namespace import create_namespace, list_local_namespaces
    from minari.storage import get_dataset_path

    env = gym.make(problem.env_id, **problem.setting.arguments(), **arguments)
    root = get_dataset_path().resolve()  # Minari cannot save under a relative path.
    target, namespace = root / dataset_id, dataset_id.rpartition("/")[0]
    _refuse_existing(dataset_id, target)
    buffers = []
    for episode in range(episodes):
        buffers.append(_play(env, problem, player, seed, episode))
        progress(episode + 1, episodes)

    with _staging(root) as staged, warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* is set to None")  # It asks for an author and a link.
        dataset = minari.create_dataset_from_buffers(
            dataset_id,
            buffers,
            env,
            algorithm_name=player.name,
            description=f"Made by conveyor-gym {__version__} with seed {seed}.",
        )
        steps = int(dataset.total_steps)
        target.parent.mkdir(parents=True, exist_ok=True)
        _refuse_existing(dataset_id, target)
        (staged / dataset_id).rename(target)
    if namespace and namespace not in list_local_namespaces():
        create_namespace(namespace)
    return target, steps


def _play(env: gym.Env[Any, Any], problem: Problem, player: Player, seed: int, episode: int) -> Any:
    from minari.data_collector import EpisodeBuffer

    line_seed, view = derive_key("data set", seed, episode), env.get_wrapper_attr("view")
    observation, info = env.reset(seed=line_seed)
    player.start(problem, problem.line_of(env), seed, episode)
    actions, results, latest, ended = [], [], info, False
    while not ended:
        actions.append(player.choose(view(), latest["action_mask"]))
        results.append(env.step(actions[-1]))
        _, _, ended, _, latest = results[-1]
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


@contextmanager
def _staging(root: Path) -> Iterator[Path]:
    """Points Minari at a scratch folder, so that a data set appears whole or not at all."""
    before = os.environ.get(_ROOT)
    with tempfile.TemporaryDirectory(prefix=".staging", dir=root) as folder:
        os.environ[_ROOT] = folder
        try:
            yield Path(folder)
        finally:
            if before is None:
                del os.environ[_ROOT]
            else:
                os.environ[_ROOT] = before
