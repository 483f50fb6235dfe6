import json

import pytest

from conveyor_gym import evaluate
from conveyor_gym.agents import Near
from conveyor_gym.cli.main import parser
from tests.helpers import COMMAND, run

SMALL = "--counts", "8,8,8", "--episodes", "3"


def commands(group=None, path=()):
    group = group or parser
    yield path
    for name, command in getattr(group, "commands", {}).items():
        yield from commands(command, (*path, name))


@pytest.mark.parametrize("path", list(commands()))
def test_every_help_has_an_example_on_a_line_of_its_own(cli, path):
    examples = cli.output(*path, "--help").partition("Example")[2]
    assert " ".join(["\n    conveyor-gym", *path]) in examples


def test_json_has_the_librarys_results(cli):
    printed = cli.json("evaluate", "--agent", "near", "--seed", 5, "--visible", 0, *SMALL)
    results = evaluate({"near": Near()}, 3, 5, visible=0, counts=[8] * 3)
    assert printed["optimum"] == results.optimum.tolist()
    assert printed["agents"]["near"]["moves"] == results.moves["near"].tolist()
    assert [printed["agents"]["near"]["gap"], *printed["agents"]["near"]["gap_ci"]] == [
        *results.gap("near")
    ]


def test_the_default_table_compares_the_baselines(cli):
    rows = {
        row.split()[0]: row for row in cli.output("evaluate", *SMALL).splitlines() if row.strip()
    }
    assert {"random", "greedy", "near", "loc-opt", "stoc-near"} < rows.keys()
    assert "reference" in rows["stoc-opt"]
    assert "0.00 ± 0.00" in rows["oracle"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--agent nearest", 'no agent "nearest". Choose from random, greedy'),
        ("--agent stoc-opt,depth=2", 'no option "depth". Its options are: scenarios, length'),
        ("--agent stoc-opt,scenarios=0", "stoc-opt: scenarios must be a whole number"),
        ("--agent stoc-opt,seconds=nan", "seconds must be a number above 0"),
        ("--agent stoc-opt,5", "name=value"),
        ("--agent near --agent near", "given twice"),
        ("--agent no_such_module:Agent", "No module named 'no_such_module'"),
        ("--agent mine.py", "mine:MyAgent"),
        ("--agent json:Missing", 'has no "Missing"'),
        ("--agent json:__doc__", "is no agent"),
        ("--agent loc-opt --counts 50000,50000 --visible 50000", "memory limit is 4.0 GiB"),
        ("--accessible 0", "from 1 to 128, not 0"),
        ("--fork 2.5", "'2.5'"),
        ("--counts 8,x", '--counts takes whole numbers with commas between, not "8,x"'),
        ("--speed 3", "--speed"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(cli, arguments, message):
    assert message in cli.error("evaluate", *arguments.split())


def test_a_users_agents_work_beside_their_own_train_and_agents(tmp_path):
    (tmp_path / "agents").mkdir()
    (tmp_path / "agents/mine.py").write_text(
        "class Nth:\n"
        "    def __init__(self, n): self.n = n\n"
        "    def act(self, view): return min(self.n, len(view.moves) - 1)\n"
    )
    (tmp_path / "train.py").write_text("def first(view):\n    print('thinking')\n    return 0\n")
    agents = "--agent", "agents.mine:Nth,n=0", "--agent", "train:first", "--agent", "near"
    for workers in 1, 2:
        result = run(
            COMMAND, "evaluate", *agents, *SMALL, "--workers", workers, "--json", cwd=tmp_path
        )
        first, second, near = (
            each["moves"] for each in json.loads(result.stdout)["agents"].values()
        )
        assert first == second != near


def test_the_first_run_says_once_that_it_is_compiling(tmp_path):
    # Of all commands, this one has the fewest kernels to compile.
    result = run(COMMAND, "play", input="q\n", env={"NUMBA_CACHE_DIR": str(tmp_path)})
    assert (result.returncode, result.stderr.count("Compiling")) == (0, 1)
    assert len(list(tmp_path.rglob("*.nbc"))) > 1


def test_a_later_run_compiles_nothing(cli):
    arguments = "evaluate", "--agent", "greedy", *SMALL
    cli.output(*arguments)
    result = run(COMMAND, *arguments)
    assert (result.returncode, result.stderr) == (0, "")
