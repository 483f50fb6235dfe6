"""A run from start to end: its files, its validation, and resuming it."""

import json
import shutil
import subprocess
import time

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from conveyor_gym import Estimate, evaluate
from conveyor_gym.agents import Near, load_agent
from conveyor_gym.agents.policies.networks import SolverFeatureNetwork
from conveyor_gym.agents.policies.policy import Policy
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.support.files import folder_lock
from conveyor_gym.train import Config, Hyperparameter, Learner, train, validation
from conveyor_gym.train.checkpoint import Checkpoint, History
from conveyor_gym.train.learner import to_arrays
from conveyor_gym.train.legacy.networks import BlockNetwork
from conveyor_gym.train.run import start_learner
from tests.helpers import COMMAND, DATA, random_view

OPTIONS = "--accessible 4 --visible 1 --counts 6,6,6 --episodes 2".split()  # noqa: SIM905
TINY = {"accessible": 4, "visible": 1, "counts": (6, 6, 6), "episodes": 2}


@pytest.fixture(autouse=True)
def _one_thread():
    torch.set_num_threads(1)


def tensors(learner):
    """Those of its state, under the names of formats 1 and 2."""
    state = learner.state()
    return {name.replace("/state/", "/"): state[name] for name in state if name != "layout"}


def test_a_run_writes_its_comparison_and_a_policy_that_plays_as_compared(tmp_path, short_curve):
    config = Config("learned", **TINY, steps=300)
    comparison = train(config, tmp_path)
    assert json.loads((tmp_path / "comparison.json").read_text()) == comparison.to_dict()
    assert (comparison.reference, comparison.seed) == ("stoc-opt", validation.TEST_SEED)
    again = evaluate({"it": load_agent(tmp_path)}, 2, comparison.seed, **config.setting.arguments())
    np.testing.assert_array_equal(again.moves["it"], comparison.moves["learned"])


def test_a_run_is_reproducible_logged_and_keeps_its_best_policy(
    cli, tmp_path, short_curve, drawn_curve
):
    for name in "ab":
        cli.json(
            "train", "learned", *OPTIONS, "--steps", 1500, "--seed", 4, "--out", tmp_path / name
        )
    assert (tmp_path / "a/policy.npz").read_bytes() == (tmp_path / "b/policy.npz").read_bytes()
    assert (tmp_path / "a/curve.png").read_bytes().startswith(b"\x89PNG")
    board = EventAccumulator(str(tmp_path / "a/tensorboard")).Reload()
    names = {"learned", "near", "stoc-opt", "optimum"}
    assert {f"validation/{name}" for name in names} < set(board.Tags()["scalars"])
    curve = {event.step: event.value for event in board.Scalars("validation/learned")}
    config = Config("learned", **TINY, seed=4)
    lines = Checkpoint.load(tmp_path / "a", config).history.validation_lines
    kept = validation.validate(load_agent(tmp_path / "a"), config.setting, lines)
    about = json.loads(np.load(tmp_path / "a/policy.npz")["header.json"])["about"]
    assert kept.mean == pytest.approx(curve[about["steps"]])
    assert about["command"] == (
        "conveyor-gym train learned --accessible 4 --visible 1 --fork 3 --counts 6,6,6 "
        "--seed 4 --steps 1500"
    )


@pytest.mark.parametrize(("mean", "kept"), [(1.0, True), (2.1, True), (2.2, False)])
def test_a_later_policy_is_kept_unless_it_is_clearly_worse(mean, kept):
    history = History(curve=[(1, 3.0), (2, 2.0), (3, 2.5)])
    assert validation.is_worth_keeping(Estimate(mean, mean - 0.1, mean + 0.1), history) == kept


@pytest.mark.once
def test_a_killed_run_goes_on_from_its_checkpoint(cli, tmp_path):
    arguments = ["train", "learned", *OPTIONS, "--steps", "5000", "--out", tmp_path]
    with subprocess.Popen([COMMAND, *arguments]) as process:
        while not (tmp_path / "checkpoint.npz").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    config = Config("learned", **TINY)
    before = Checkpoint.load(tmp_path, config).history
    assert 0 < before.steps < 5000
    cli.output(*arguments)
    after = Checkpoint.load(tmp_path, config).history
    assert (after.curve[: len(before.curve)], len(after.curve)) == (before.curve, 10)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("ppo", {"method": "ppo"}),
        ("network", {"method": "learned", "model": "network"}),
        ("table", {"method": "learned", "model": "table"}),
    ],
)
def test_a_checkpoint_of_format_1_is_restored_whole_and_goes_on(name, options, tmp_path):
    shutil.copy(DATA / f"training-v1/{name}-checkpoint.npz", tmp_path / "checkpoint.npz")
    stored = Checkpoint.load(tmp_path, Config(**options, **TINY))
    config = Config(**options, **TINY, steps=stored.history.steps + 1)
    np.testing.assert_equal(tensors(start_learner(config, stored)), stored.learner)
    train(config.with_model("auto"), tmp_path)
    assert Checkpoint.load(tmp_path, config).history.curve[:-1] == stored.history.curve


@pytest.mark.parametrize("plant", [[], ["--spurs", 2]], ids=["conveyor", "dock"])
def test_ppo_raw_resumes_with_its_optimizer_and_plays_other_sizes(
    cli, tmp_path, plant, short_curve
):
    small = "--set", "layers=2", "--set", "conveyors=16", "--set", "width=8", "--episodes", 2
    command = "train", "ppo-raw", *OPTIONS, *plant, *small, "--out", tmp_path, "--steps"
    for steps in 512, 1024:
        cli.output(*command, steps)
    with np.load(tmp_path / "checkpoint.npz") as stored:
        layout = stored["learner/layout"].tobytes().decode()
    assert '["updates", 4]' in layout
    other_size = "--counts", "9,4,4,4", "--episodes", 2, "--workers", 1
    played = cli.json("evaluate", "--agent", tmp_path, *plant, *other_size)
    assert len(played["agents"]) == 1


@pytest.mark.parametrize(
    ("name", "plant"),
    [("raw", {"model": "graph"}), ("raw-dock", {"spurs": 2, "model": "dock-graph"})],
)
def test_a_stored_checkpoint_of_ppo_raw_is_restored_whole(name, plant, tmp_path):
    shutil.copy(DATA / f"training-v3/{name}-checkpoint.npz", tmp_path / "checkpoint.npz")
    small = {"width": 4, "layers": 1, "conveyors": 16}
    config = Config("ppo-raw", **TINY, **plant, hyperparameters=small)
    stored = Checkpoint.load(tmp_path, config)
    learner = start_learner(config, stored)
    np.testing.assert_equal(learner.state(), stored.learner)
    assert learner.advance(0.5)[0] == 256

    # The command that began it resumes it, though a new run would get another model.
    steps = stored.history.steps + 256
    train(
        Config("ppo-raw", **TINY, spurs=plant.get("spurs"), steps=steps, hyperparameters=small),
        tmp_path,
    )
    assert Checkpoint.load(tmp_path, config).history.steps == steps


def test_a_checkpoint_of_format_2_is_restored_whole(tmp_path):
    shutil.copy(DATA / "training-v2/checkpoint.npz", tmp_path)
    config = Config("learned", **TINY, steps=1500, model="network", hyperparameters={"width": 4})
    stored = Checkpoint.load(tmp_path, config)
    np.testing.assert_equal(tensors(start_learner(config, stored)), stored.learner)
    assert (stored.history.validation_lines, len(stored.history.curve)) == (7, 10)


def test_a_run_that_was_killed_before_its_first_validation_ends_on_a_spent_budget(
    tmp_path, monkeypatch
):
    def kill(stage, done, total):
        if (tmp_path / "checkpoint.npz").exists():
            raise KeyboardInterrupt

    monkeypatch.setattr("conveyor_gym.train.run.SECONDS_A_CHECKPOINT", 0)
    with pytest.raises(KeyboardInterrupt):
        train(Config("learned", **TINY, steps=20_000, model="network"), tmp_path, kill)
    config = Config("learned", **TINY, steps=1, model="network")
    killed = Checkpoint.load(tmp_path, config)
    assert not killed.history.curve
    train(config, tmp_path)
    weights = Policy.load(tmp_path).arrays["head.weight"]
    np.testing.assert_array_equal(weights, killed.learner["module/network.head.weight"])


def test_hyperparameters_are_used_saved_and_kept_on_resuming(cli, tmp_path, short_curve):
    command = "train", "ppo", *OPTIONS, "--steps", 100, "--out", tmp_path
    changes = "width=5", "conveyors=2", "n_steps=10", "batch_size=20", "learning_rate=1e-4"
    cli.output(*command, *(part for change in changes for part in ("--set", change)))
    policy = Policy.load(tmp_path)
    assert policy.arrays["head.weight"].shape == (2, 5)
    assert policy.about["steps"] <= 100
    assert {"learning_rate": 1e-4, "gamma": 1}.items() <= policy.about["hyperparameters"].items()
    assert policy.about["command"].endswith("--set batch_size=20 --set learning_rate=0.0001")
    assert "another width" in cli.error(*command)


def test_a_short_run_is_judged_on_few_lines_and_a_longer_one_on_more(tmp_path, short_curve):
    class Hasty(Climber):
        usual_steps = 400

    histories = []
    for steps in 1, 4:
        config = Config(Hasty, **TINY, steps=steps)
        train(config, tmp_path)
        histories.append(Checkpoint.load(tmp_path, config).history)
    short, longer = histories
    assert short.validation_lines < longer.validation_lines < 100
    assert longer.first_comparable == len(short.curve)
    near = validation.validate(Near(), config.setting, longer.validation_lines)
    assert longer.baselines["near"] == near.mean


def test_a_pipe_gets_progress_from_the_start(cli, tmp_path, short_curve):
    status, _, printed = cli.run("train", "learned", *OPTIONS, "--steps", 1500, "--out", tmp_path)
    assert status == 0
    assert printed.count("Training: ") >= 9
    assert "Comparing: " in printed


class Climber(Learner):
    """Learns nothing but a number, which says how far back to reach."""

    @classmethod
    def hyperparameters(cls, setting):
        return {"pace": Hyperparameter(0.1)}

    @classmethod
    def agent(cls, about, arrays):
        return lambda view: min(round(arrays["reach"].item()), len(view.moves) - 1)

    def __init__(self, config, seed):
        super().__init__(config, seed)
        self.module = torch.nn.ParameterDict({"reach": torch.zeros(1)})

    def advance(self, progress):
        self.module["reach"].data += self.config.tuning["pace"]
        return 1, {}

    def policy_arrays(self):
        return to_arrays(self.module.state_dict())


def test_a_users_learner_is_trained_resumed_and_loaded(tmp_path):
    for steps in 1, 2:
        config = Config(Climber, **TINY, steps=steps, hyperparameters={"pace": 0.4})
        results = train(config, tmp_path)
    assert Checkpoint.load(tmp_path, config).learner["module/reach"] == pytest.approx(0.8)
    again = evaluate({"it": Climber.load(tmp_path)}, 2, results.seed, **config.setting.arguments())
    np.testing.assert_array_equal(again.moves["it"], results.moves[config.name])
    with pytest.raises(ValueError, match=r"Climber\. Open it with its load"):
        load_agent(tmp_path)


def test_a_folder_in_use_or_of_another_run_is_refused(cli, tmp_path):
    command = "train", "ppo", *OPTIONS, "--steps", 1, "--out", tmp_path
    (tmp_path / "policy.npz").write_text("mine")
    assert "no checkpoint" in cli.error(*command)
    shutil.copy(DATA / "training-v1/ppo-checkpoint.npz", tmp_path / "checkpoint.npz")
    assert "another seed" in cli.error(*command, "--seed", 9)
    assert "another setting" in cli.error(*command, "--fork", 2)
    with folder_lock(tmp_path, "test"):
        assert "Another training run" in cli.error(*command)
    (tmp_path / "checkpoint.npz").write_text("half a file")
    assert "damaged" in cli.error(*command)
    assert (tmp_path / "policy.npz").read_text() == "mine"


@pytest.mark.parametrize("method", ["ppo", "learned"])
@pytest.mark.parametrize("sizes", [(1, 0, 1, [5]), (3, 0, 9, [9, 0, 8]), (40, 2, 2, [2] * 30)])
def test_odd_settings_train(method, sizes, tmp_path, short_curve):
    setting = dict(zip(["accessible", "visible", "fork", "counts"], sizes, strict=True))
    tuning = {"conveyors": 4, "n_steps": 16, "batch_size": 64} if method == "ppo" else {}
    config = Config(method, **setting, minutes=1e-4, episodes=2, hyperparameters=tuning)
    results = train(config, tmp_path)
    assert (results.moves[method] >= results.optimum).all()


@pytest.mark.parametrize(("method", "plant"), [("ppo-raw", {}), ("ppo", {"spurs": 2})])
def test_a_rollout_that_leaves_one_step_over_trains(method, plant):
    tuning = {"conveyors": 5, "n_steps": 13, "batch_size": 64}
    config = Config(method, counts=[4, 4], visible=0, hyperparameters=tuning, **plant)
    learner = config.learner(config, 0)
    assert learner.advance(0)[0] == 65
    assert all(np.isfinite(array).all() for array in learner.policy_arrays().values())


def test_the_numpy_network_computes_what_the_torch_one_does():
    torch.manual_seed(0)
    network = BlockNetwork(16, SolverFeatureNetwork.columns)
    random = np.random.default_rng(0)
    twin = SolverFeatureNetwork(to_arrays(network.state_dict()), ConveyorSetting.of())
    for _ in range(50):
        view = random_view(random)
        rows = torch.tensor(view.observation("solver-features")).reshape(
            1, -1, SolverFeatureNetwork.columns
        )
        expected = network(rows)[:, 0, : len(view.moves)].detach()
        np.testing.assert_allclose(twin.outputs(view), expected, atol=1e-6)


def test_a_resumed_run_and_a_run_with_another_seed_get_new_lines():
    def learners_seed(seed, steps):
        return start_learner(Config(Climber, **TINY, seed=seed), Checkpoint(History(steps))).seed

    assert len({learners_seed(seed, steps) for seed in (0, 1) for steps in (0, 1, 2)}) == 6


def test_results_on_fewer_lines_do_not_count_against_a_later_policy():
    history = History(curve=[(1, 0.0), (2, 2.0)], first_comparable=1)
    assert validation.is_worth_keeping(Estimate(2.0, 1.9, 2.1), history)
    assert not validation.is_worth_keeping(Estimate(3.0, 2.9, 3.1), history)


def test_the_published_policy_is_the_last_that_was_worth_keeping(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "conveyor_gym.train.run.is_worth_keeping", lambda _, history: history.steps == 1
    )
    train(Config(Climber, **TINY, steps=2, hyperparameters={"pace": 1.0}), tmp_path)
    with np.load(tmp_path / "policy.npz") as policy:
        about = json.loads(policy["header.json"])["about"]
        assert (about["steps"], policy["reach"].item()) == (1, 1)


def test_the_final_comparison_plays_no_line_that_chose_the_policy():
    config = Config(Climber, accessible=4, visible=10, counts=(6, 6, 6), episodes=3)
    starts = []

    def agent(view):
        if sum(view.hidden) == 4:  # Only before the first move.
            starts.append(view.window)
        return 0

    validation.validate(agent, config.setting, 3)
    validation.final_comparison(agent, config, lambda *_: None)
    assert len(set(starts)) == 6
