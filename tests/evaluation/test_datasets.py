import gymnasium as gym
import numpy as np
import pytest

from conveyor_gym.agents import Learned
from conveyor_gym.evaluation.datasets import ImitationOptions, collect
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import make_problem
from tests.evaluation.shortcuts import solve_docks_roughly
from tests.helpers import full_disk

minari = pytest.importorskip("minari")

COLLECT = "collect", "--dataset", "plant/line/test-v0", "--accessible", 4, "--visible", 2


@pytest.fixture(autouse=True)
def _own_root(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def normalized(cli, *options):
    cli.output(*COLLECT, *options)
    dataset = minari.load_dataset("plant/line/test-v0")
    returns = np.array([episode.rewards.sum() for episode in dataset])
    score = minari.get_normalized_score(dataset, returns).mean()
    minari.delete_dataset("plant/line/test-v0")
    return score


@pytest.mark.parametrize("options", ["--reward moves", "--reward regret", "--spurs 2"])
def test_the_oracle_scores_one_and_random_play_about_zero(cli, options, monkeypatch):
    solve_docks_roughly(monkeypatch)
    options = *options.split(), "--counts", "12,12,12", "--episodes", 12, "--agent"
    assert normalized(cli, *options, "oracle") == pytest.approx(1)
    assert normalized(cli, *options, "random") == pytest.approx(0, abs=0.35)


@pytest.mark.parametrize(
    "options",
    ["--counts 6 --accessible 4", "--counts 6000 --accessible 128 --fork 32"],
    ids=["no choice", "long"],
)
def test_a_data_set_with_no_scale_says_so_and_has_no_scores(cli, options):
    collect = "collect", "--dataset", "plant/line/test-v0", "--visible", 2, *options.split()
    status, _, notes = cli.run(*collect, "--agent", "near", "--episodes", 1)
    assert (status, "no reference scores" in notes) == (0, True)
    assert "ref_max_score" not in minari.load_dataset("plant/line/test-v0").storage.metadata


def test_a_full_disk_leaves_nothing_and_the_same_command_works_later(cli, tmp_path):
    command = *COLLECT, "--counts", "6,6,6", "--agent", "near", "--episodes", 3
    for room in 0, 2000, 20_000:
        with full_disk(room):
            assert cli.error(*command).endswith("test-v0: File too large.")
        assert not list(tmp_path.iterdir())
    cli.output(*command)
    assert minari.namespace.list_local_namespaces() == ["plant", "plant/line"]


def test_an_unusable_root_names_its_variable(cli, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "file"))
    assert "MINARI_DATASETS_PATH" in cli.error(*COLLECT, "--agent", "near")


@pytest.mark.parametrize("plant", [[], ["--spurs", 2]], ids=["conveyor", "dock"])
def test_random_moves_leave_the_teachers_path_and_keep_its_labels(cli, plant, monkeypatch):
    solve_docks_roughly(monkeypatch)
    options = "--agent", "learned", "--scores", "--random-moves", 0.4, "--episodes", 8
    cli.output(*COLLECT, *plant, "--counts", "20,20,20", *options)
    dataset, teacher = minari.load_dataset("plant/line/test-v0"), Learned()
    env, strayed, expected = dataset.recover_environment(), [], []
    for episode, about in zip(dataset, dataset.storage.get_episode_metadata(range(8)), strict=True):
        env.reset(seed=int(about["seed"]))
        scores, labels = episode.infos["scores"], episode.infos["teacher_action"]
        for step, action in enumerate(episode.actions):
            view = env.view()
            assert labels[step] == teacher.act(view)
            assert scores[step, env.action_masks()].tolist() == teacher.scores(view).tolist()
            assert np.isinf(scores[step, ~env.action_masks()]).all()
            strayed.append(action != labels[step])
            expected.append(0.4 * (1 - 1 / len(view.legal_actions)))
            assert not env.step(action)[-1]["invalid_action"]
        assert (labels[-1], np.isinf(scores[-1]).all()) == (-1, True)
    assert np.mean(strayed) == pytest.approx(np.mean(expected), abs=0.07)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--agent near --scores", "near has no scores"),
        ("--agent oracle --random-moves 0.1", "follows one plan"),
        ("--agent near --random-moves 1.5", "from 0 to 1"),
    ],
)
def test_a_label_that_the_teacher_cannot_give_is_refused(cli, options, cause):
    assert cause in cli.error(*COLLECT, *options.split())


@pytest.mark.parametrize(
    ("plant", "keys"),
    [([], ["window", "hidden"]), (["--spurs", 2], ["spurs", "feeder", "hidden", "served"])],
    ids=["conveyor", "dock"],
)
def test_a_data_set_flattens_an_observation_as_its_environment_does(cli, plant, keys):
    cli.output(*COLLECT, *plant, "--counts", "4,4", "--agent", "near", "--episodes", 1)
    dataset = minari.load_dataset("plant/line/test-v0")
    env = gym.make(dataset.env_spec.id, **dataset.env_spec.kwargs)
    observation, _ = env.reset(seed=0)
    assert list(dataset.observation_space) == keys
    assert list(dataset[0].observations) == list(observation)
    np.testing.assert_array_equal(
        gym.spaces.flatten(dataset.observation_space, observation),
        gym.spaces.flatten(env.observation_space, observation),
    )


def test_a_data_set_of_a_pool_tells_the_line_at_every_step():
    pool = [[1, 2, 1], [2, 2, 1, 1], [1, 1]]
    collect(
        dataset_id="pool-v0",
        player=Player("first", lambda view: 0),
        problem=make_problem(lines=pool),
        arguments={},
        episodes=12,
        seed=0,
        progress=lambda done, total: None,
        imitation=ImitationOptions(),
    )
    played = set()
    for episode in minari.load_dataset("pool-v0"):
        line = np.trim_zeros(episode.observations["window"][0]).tolist()
        assert episode.infos["line_index"].tolist() == [pool.index(line)] * (len(episode) + 1)
        played.add(pool.index(line))
    assert played == {0, 1, 2}
