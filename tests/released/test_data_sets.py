"""Minari data sets: of each problem and of the masking wrapper by 0.2.0, and of a mix by 0.3.0."""

import shutil

import numpy as np
import pytest

from tests.helpers import DATA

minari = pytest.importorskip("minari")


@pytest.mark.parametrize("name", ["conveyor-v0", "dock-v0", "masked-v0", "mix-v0"])
def test_a_stored_data_set_opens_and_replays_in_its_own_environment(name, tmp_path, monkeypatch):
    shutil.copytree(DATA / "released/minari" / name, tmp_path / name)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    dataset = minari.load_dataset(name)
    env, stored = dataset.recover_environment(), dataset.storage.get_episode_metadata(range(1))
    (episode,), (about,) = dataset, stored
    observations = [env.reset(seed=int(about["seed"]))[0]]
    for action, reward, ends in zip(
        episode.actions, episode.rewards, episode.terminations, strict=True
    ):
        observation, *outcome, _, _ = env.step(action)
        observations.append(observation)
        assert outcome == [reward, ends]
    assert len(observations) > 6
    for key, values in episode.observations.items():
        np.testing.assert_array_equal(values, [each[key] for each in observations])
