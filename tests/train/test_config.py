"""The options of a run."""

import pytest

from conveyor_gym import InputError
from conveyor_gym.train import Config


def test_a_config_takes_the_defaults_of_its_problem():
    dock = Config("learned", spurs=3).setting
    assert (dock.accessible, dock.visible, dock.forklifts) == (5, 5, 2)
    conveyor = Config("learned", spurs=None).setting
    assert conveyor.plant_sizes() == {"accessible": 10, "visible": 20, "fork": 3}
    with pytest.raises(InputError, match="dock-value"):
        Config("learned", spurs=2, model="soft")


def test_a_misspelled_option_is_refused_by_name():
    with pytest.raises(TypeError, match="acessible"):
        Config("learned", acessible=5)


@pytest.mark.parametrize("given", [{"line": [1, 2]}, {"lines": [[1, 2]]}])
def test_given_lines_are_refused(given):
    with pytest.raises(InputError, match="Give counts"):
        Config("ppo-raw", **given)


def test_another_model_leaves_the_rest_of_a_run_as_it_was():
    options = {"spurs": 3, "run_length": 2, "seed": 4, "steps": 9, "hyperparameters": {"width": 4}}
    changed = Config("ppo-raw", **options, episodes=7, device="meta").with_model("dock-graph")
    assert changed.command() == Config("ppo-raw", **options, model="dock-graph").command()
    assert (changed.episodes, changed.device) == (7, "meta")


@pytest.mark.parametrize(("minutes", "lines"), [(0.1, 3), (1, 10), (5, 50), (60, 50), (None, 50)])
def test_a_shorter_run_is_compared_on_fewer_lines(minutes, lines):
    assert Config("ppo", minutes=minutes).episodes == lines


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("dqn", "one of 'ppo', 'ppo-raw', 'learned', not 'dqn'"),
        ("ppo --minutes 1 --steps 5", "not both"),
        ("ppo --minutes 0", "above 0"),
        ("ppo --device abacus", '"abacus" cannot be used'),
        ("learned --model table", "Use the soft model"),
        ("learned --counts 5,5", "nothing to learn"),
        ("learned --warm-start 5", "warm_start"),
        ("ppo --set lr=1", 'no hyperparameter "lr". It has: width=64, learning_rate=0.003'),
        ("ppo --set n_epochs=0.5", "n_epochs must be a whole number"),
        ("ppo --set reward=dense", "reward must be one of 'regret', 'moves'"),
        ("ppo --set gamma", "name=value"),
        ("json:JSONDecoder", "subclass of Learner"),
    ],
)
def test_bad_input_makes_no_folder(cli, tmp_path, arguments, message):
    assert message in cli.error("train", *arguments.split(), "--out", tmp_path / "new")
    assert not (tmp_path / "new").exists()
