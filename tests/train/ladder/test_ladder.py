import shutil

import gymnasium as gym
import numpy as np
import pytest
import torch

from conveyor_gym import Estimate, evaluate
from conveyor_gym.agents import Near
from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.support.files import write_archive
from conveyor_gym.train.ladder.learners import LEARNERS, RULES, make_envs
from conveyor_gym.train.ladder.masked_dqn import MaskedDQN, MaskedPolicy
from conveyor_gym.train.ladder.run import FORMAT, Ladder, LadderRun, ladder_table, measure_curve
from tests.helpers import DATA

SMALL = ["--accessible", 4, "--visible", 2, "--counts", "9,9,9", "--episodes", 20]


def test_the_ladder_draws_and_goes_on(cli, tmp_path):
    command = "ladder", *SMALL, "--steps", 640, "--seeds", 1, "--out", tmp_path
    gaps = {name: np.array(each) for name, each in cli.json(*command)["gaps"].items()}
    near = evaluate({"near": Near()}, 20, 1000, accessible=4, visible=2, counts=[9] * 3)
    np.testing.assert_array_equal(gaps["near"], [[near.gaps("near")]])
    for name in LEARNERS:
        assert gaps[name].shape == (1, 10, 20)
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "table.md").read_text("utf-8") == ladder_table(gaps)

    kept, lost = tmp_path / "ppo-moves-0.npz", tmp_path / "dqn-features-0.npz"
    written, content = kept.stat().st_mtime_ns, lost.read_bytes()
    lost.unlink()
    cli.output(*command)
    assert (kept.stat().st_mtime_ns, lost.read_bytes()) == (written, content)


def test_a_rung_learns_to_beat_the_near_rule():
    setting = ConveyorSetting.of(accessible=4, visible=2, counts=[9, 9, 9])
    ladder = Ladder(setting, steps=20_000, seeds=1, episodes=20)
    curve = measure_curve(ladder, LadderRun("ppo-soft-features", 0))
    near = measure_curve(ladder, LadderRun("near", 0))
    assert curve[-1].mean() < near.mean() < curve[0].mean()


def test_a_folder_of_format_1_opens_and_is_not_mixed_with_another_ladder(cli, tmp_path):
    shutil.copytree(DATA / "ladder-v1", tmp_path, dirs_exist_ok=True)
    command = "ladder", *SMALL[:-1], 2, "--seeds", 1, "--out", tmp_path, "--steps"
    stored = (DATA / "ladder-v1/table.md").read_text("utf-8").splitlines()
    rows = cli.output(*command, 640).splitlines()
    # It keeps every stored row, and gains those that it lacked.
    assert [row for row in rows if row in stored] == stored
    assert len(rows) == len(stored) + len(["ppo-raw", *RULES, "random"])
    assert "differs from this ladder in steps" in cli.error(*command, 641)
    (tmp_path / "near-0.npz").write_text("cut short")
    assert "near-0.npz is damaged" in cli.error(*command, 640)


def test_no_seed_joins_a_run_of_the_earlier_network(cli, tmp_path):
    setting = ConveyorSetting(accessible=4, visible=2, counts=[9, 9, 9])
    about = Ladder(setting, steps=640, seeds=1, episodes=20).identity()
    write_archive(tmp_path / "ppo-raw-0.npz", FORMAT, 1, about, {"gaps": np.ones((10, 20))})
    command = "ladder", *SMALL, "--steps", 640, "--seeds", 2, "--out", tmp_path
    assert "ConveyorPolicy's earlier network" in cli.error(*command)


@pytest.mark.parametrize(
    ("options", "message"),
    [("--steps 5", "steps"), ("--seeds 0", "seeds"), ("--counts 9000,9000", "memory")],
)
def test_a_ladder_that_cannot_run_is_refused_at_once(cli, tmp_path, options, message):
    assert message in cli.error("ladder", *options.split(), "--out", tmp_path / "new")
    assert not (tmp_path / "new").exists()


def test_an_untrained_rule_takes_the_move_that_its_column_marks():
    env = gym.make("Conveyor-v0", observation="soft-features")
    rule = RULES["rule-soft-features"]
    observation, _ = env.reset(seed=0)
    ended = False
    while not ended:
        action = rule.agent().act(env.view())
        assert observation.reshape(10, -1)[action, 20] == 1
        observation, _, ended, _, _ = env.step(action)


def test_a_rungs_interval_is_over_seeds():
    last = np.array([[1.0, 3.0], [2.0, 6.0], [3.0, 9.0]])
    table = ladder_table({"ppo-moves": last[:, None], "stoc-opt": np.array([[[1.0, 2.0]]])})
    assert f"| {Estimate.of([2, 4, 6])} | 6.00 | {Estimate.of([0.5, 2.5, 4.5]):+.2f} |" in table


def test_the_dqn_never_tries_or_trusts_a_masked_action():
    envs = make_envs(
        LEARNERS["dqn-features"], ConveyorSetting.of(accessible=6, visible=2, counts=[9, 9])
    )
    model = MaskedDQN(MaskedPolicy, envs, buffer_size=6400, learning_starts=640, seed=0).learn(3200)
    batch = model.replay_buffer.sample(500)
    legal, later = (each.reshape(500, 6, -1)[..., 0] > 0 for each in batch[:3:2])
    assert legal.gather(1, batch.actions).all()
    assert not later.all()
    assert torch.equal(model.q_net_target(batch.next_observations) > -1e8, later)
