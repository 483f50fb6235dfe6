"""The examples of the manual run, and print what it shows."""

import copy
import doctest
import io
import math
import re
import shutil
import signal
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

from conveyor_gym import evaluate
from conveyor_gym.cli.main import main
from conveyor_gym.support.extras import has_extra
from tests.evaluation.shortcuts import (
    shorten_the_suite,
    solve_docks_roughly,
    train_beside_a_hasty_stoc_opt,
)
from tests.helpers import ROOT, effort, table_gaps
from tests.manual import (
    NOTEBOOKS,
    PAGES,
    Call,
    Example,
    find_unrun_blocks,
    page_examples,
    plan_call,
    read_examples,
)

# SB3's progress bar uses a part of tqdm that warns of itself.
pytestmark = pytest.mark.filterwarnings("ignore:rich is experimental")

README = ROOT / "README.md"
WITH_EXAMPLES = [document for document in PAGES + NOTEBOOKS if read_examples(document)]
#: A page needs an extra if one of its examples matches this.
SIGNS_OF_EXTRAS = {
    "train": r"torch|sb3|conveyor-gym (train|convert|ladder)",
    "render": r"conveyor-gym record",
    "minari": r"conveyor-gym collect",
    "serve": r"conveyor-gym serve",
}


def run_python(code, names):
    with redirect_stdout(io.StringIO()) as output:
        exec(code, names)
    return output.getvalue()


def run_command(example):
    """Gives both streams as one, as a terminal shows them."""
    call = plan_call(example)
    terminal = io.StringIO()
    output = io.StringIO() if call.output_file else terminal
    with pytest.MonkeyPatch.context() as patch:
        if example.shown is None:
            solve_docks_roughly(patch)
        for name, value in call.variables.items():
            patch.setenv(name, value)
        patch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(call.typed.encode()), "utf-8"))
        with redirect_stdout(output), redirect_stderr(terminal), pytest.raises(SystemExit) as stop:
            main(call.arguments)
    assert stop.value.code == 0, f"{example.code}\n{terminal.getvalue()}"
    if call.output_file:
        Path(call.output_file).write_text(output.getvalue(), "utf-8")
    return terminal.getvalue()


def enter_scratch_clone(document, folder, monkeypatch):
    """Pages are run from the root of a clone, and notebooks from their own folder."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    if document in NOTEBOOKS:
        folder /= document.parent.relative_to(ROOT)
        folder.mkdir(parents=True)
    monkeypatch.chdir(folder)
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(folder / "minari"))


def stop_servers_once_they_are_ready(monkeypatch):
    monkeypatch.setattr("uvicorn.Server.run", lambda server, sockets: None)
    # The command's handler of SIGTERM would outlast the test.
    monkeypatch.setattr(signal, "signal", lambda number, handler: None)


def stop_ppo_after(steps, monkeypatch):
    from sb3_contrib import MaskablePPO

    learn = MaskablePPO.learn

    def learn_briefly(model, total_timesteps, **options):
        return learn(model, min(steps, total_timesteps), **options)

    monkeypatch.setattr(MaskablePPO, "learn", learn_briefly)


def plays_the_suite_only_to_train(examples):
    """Tells whether no figure of the suite is compared, so that fewer lines will do."""
    shown = [example for example in examples if "suite" in example.code and example.shown]
    return all(example.trains for example in shown)


class Budget:
    """Shortens the calls of `evaluate` and `train` in Python examples, for as long as it is on."""

    def __init__(self, monkeypatch):
        self.is_on = True
        monkeypatch.setattr("conveyor_gym.evaluate", self.evaluate)
        if has_extra("train"):
            monkeypatch.setattr("conveyor_gym.train.train", self.train)
            train_beside_a_hasty_stoc_opt(monkeypatch)

    def evaluate(self, agents, episodes=None, *arguments, **options):
        has_own_lines = "lines" in options or "line" in options
        if self.is_on and not has_own_lines:
            episodes = effort(2, episodes)
        return evaluate(agents, episodes, *arguments, **options)

    def train(self, config, *arguments, **options):
        from conveyor_gym.train.run import train

        if self.is_on and config.steps:
            config = copy.copy(config)
            config.steps = effort(1, config.steps)
            config.episodes = effort(2, config.episodes)
        return train(config, *arguments, **options)


@pytest.mark.once
@pytest.mark.parametrize("document", WITH_EXAMPLES, ids=lambda path: path.name)
def test_the_examples_print_what_the_manual_shows(document, tmp_path, monkeypatch):
    examples = read_examples(document)
    code = "\n".join(example.code for example in examples)
    extras = [extra for extra, sign in SIGNS_OF_EXTRAS.items() if re.search(sign, code)]
    for extra in extras:
        if not has_extra(extra):
            pytest.skip(f"needs the extra {extra}")
    if ".learn(" in code:
        stop_ppo_after(1, monkeypatch)
    if "serve" in extras:
        stop_servers_once_they_are_ready(monkeypatch)
    if plays_the_suite_only_to_train(examples):
        shorten_the_suite(monkeypatch)
    enter_scratch_clone(document, tmp_path, monkeypatch)

    budget = Budget(monkeypatch)
    names = {"__name__": "__main__"}
    stale = []
    for example in examples:
        if example.is_command:
            printed = run_command(example)
        else:
            budget.is_on = example.shown is None or example.trains
            printed = run_python(example.code, names)
        if example.shown is not None and not example.shows(printed):
            stale.append(f"{example.code}\n\nshows\n\n{example.shown}\nbut prints\n\n{printed}")
    if stale:
        pytest.fail("\n\n".join(stale), pytrace=False)


@pytest.mark.parametrize("document", WITH_EXAMPLES, ids=lambda path: path.name)
def test_the_first_python_example_imports_the_package(document):
    # Here the ids are always registered, but for a reader they are not.
    blocks = [example.code for example in read_examples(document) if not example.is_command]
    assert not blocks or re.search("(from|import) conveyor_gym", blocks[0])


@pytest.mark.once
@pytest.mark.skipif(not has_extra("train"), reason="needs the extra train")
def test_the_readmes_ppo_recipe_beats_the_near_rule(monkeypatch):
    # The manual and examples/ repeat the same recipe. `make test-all` trains it in full.
    import torch

    torch.manual_seed(0)
    np.random.seed(0)  # noqa: NPY002 (SB3 shuffles with it.)
    stop_ppo_after(effort(55_000, math.inf), monkeypatch)
    (recipe,) = [example for example in read_examples(README) if example.trains]
    gaps = table_gaps(run_python(recipe.code, {}))
    assert gaps["ppo"] < gaps["near"] - 4


@pytest.mark.once
@pytest.mark.skipif(not has_extra("train"), reason="needs the extra train")
def test_the_ppo_example_runs(monkeypatch):
    monkeypatch.setattr("sys.argv", ["maskable_ppo.py", "1"])
    Budget(monkeypatch)
    code = (ROOT / "examples/maskable_ppo.py").read_text("utf-8")
    assert table_gaps(run_python(code, {"__name__": "__main__"})).keys() == {"near", "ppo"}


@pytest.mark.once
@pytest.mark.skipif(not has_extra("train"), reason="needs the extra train")
def test_the_example_of_a_learner_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("sys.argv", ["hill_climber.py", "1"])
    Budget(monkeypatch)
    monkeypatch.chdir(tmp_path)
    code = (ROOT / "examples/hill_climber.py").read_text("utf-8")
    gaps = table_gaps(run_python(code, {"__name__": "__main__"}))
    assert gaps.keys() == {"__main__:Climber", "near", "stoc-opt"}


def test_the_examples_in_docstrings_give_their_output():
    runner = doctest.DocTestRunner()
    for module in map(import_module, ["conveyor_gym", "conveyor_gym.agents"]):
        for name in sorted(set(module.__all__) - {"__version__"}):
            for test in doctest.DocTestFinder().find(getattr(module, name), name, globs={}):
                runner.run(test)
    assert runner.failures == 0
    assert runner.tries > 40


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.name)
def test_no_command_or_example_is_in_a_block_that_is_not_run(page):
    assert find_unrun_blocks(page.read_text("utf-8")) == []


@pytest.mark.parametrize(
    ("language", "code", "is_found"),
    [
        ("sh", "conveyor-gym evaluate", True),
        ("sh", "KEY=1 .venv/bin/conveyor-gym serve", True),
        ("sh", "python examples/ppo_loop.py", True),
        ("py", "from conveyor_gym import solve", True),
        ("console", "conveyor-gym evaluate", True),
        ("console", "$ conveyor-gym evaluate", False),
        ("sh", 'pip install "conveyor-gym[serve]"', False),
        ("sh", "make test", False),
    ],
)
def test_a_block_that_would_not_run_is_found(language, code, is_found):
    assert bool(find_unrun_blocks(f"```{language}\n{code}\n```\n")) == is_found


@pytest.mark.parametrize(
    ("written", "shown", "run"),
    [
        ("evaluate --episodes 500", "a table", "evaluate --episodes 500"),
        ("evaluate --episodes=500 --json", None, "evaluate --json --episodes 2 --workers 1"),
        ("train ppo --minutes 5 --out a", "a table", "train ppo --out a --steps 1 --episodes 2"),
        ("serve --host ADDRESS --demo", "a note", "serve --demo --host 127.0.0.1 --port 0"),
        ("study --scheduler ADDRESS", "a table", "study --episodes 1 --workers 1 --dry-run"),
        ("suite  # the leaderboard", None, "suite"),
    ],
)
def test_a_budget_replaces_the_options_that_would_take_long(written, shown, run):
    example = Example(f"conveyor-gym {written}", shown, is_command=True)
    assert plan_call(example).arguments == run.split()


def test_a_command_may_have_input_variables_and_a_file_for_its_output():
    example = Example("echo 'a b' | KEY=1 conveyor-gym advise > out.json", None, is_command=True)
    assert plan_call(example) == Call(["advise"], {"KEY": "1"}, "a b\n", "out.json")


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=lambda path: path.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_an_example_is_paired_with_the_output_right_after_it():
    page = (
        "```python\nfirst\n```\n\n```text\n1\n```\n"
        "```python\nsecond\n```\nProse.\n```text\nnot output\n```\n"
        "```console\n$ curl other\n5\n$ conveyor-gym unshown\n\n"
        "$ conveyor-gym third \\\n--flag\n3\n\n4\n```\n"
    )
    assert page_examples(page) == [
        Example("first\n", "1\n"),
        Example("second\n", None),
        Example("conveyor-gym unshown", None, is_command=True),
        Example("conveyor-gym third  --flag", "3\n\n4\n", is_command=True),
    ]


@pytest.mark.parametrize(
    ("code", "shown", "printed", "agree"),
    [
        ("", "near  7.09   18.1 µs", "near 7.09 1.2 ms", True),
        ("", "near  7.09   18.1 µs", "near 7.10 18.1 µs", False),
        ("", "a move takes 200 s", "a move takes 150 s", False),
        ("", "a\n...\nd", "a\nb\nc\nd", True),
        ("", "a\nd", "a\nb\nd", False),
        ("", "a", "a\nb", False),
        ("", "a ...\nd", "a b c\nd", True),
        ("", "a ...\nd", "a b\nc\nd", True),
        ("", "a ...\nd", "a b\nc", False),
        ("model.learn(9)", "ppo 1.26 -11.76", "ppo 40.1 +3.5", True),
        ("model.learn(9)", "ppo 1.26", "dqn 1.26", False),
    ],
)
def test_output_may_differ_only_where_the_rules_allow(code, shown, printed, agree):
    assert Example(code, shown).shows(printed) == agree
