import csv
import json
import os
import subprocess

import numpy as np
import pytest

from conveyor_gym import make_line, optimum
from conveyor_gym.support.extras import has_extra
from tests.helpers import COMMAND, effort, run
from tests.reference import block_moves, without

NAMES = np.array(["Lyon", "Paris", "Lille", "Nice", "Metz"])
PAPER = "--accessible", 9, "--fork", 3
WINDOW = "Lille,Paris,Paris,Lille,Lille,Lyon,Lyon,Lille,Paris,Lyon,Paris,Lyon"


def save(path, names):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([["box", "destination"], *enumerate(names)])
    return path


def play(line, move, accessible=10):
    """The line after a move as commands print it, which must be legal."""
    position, length = move["position"] - 1, move["length"]
    assert (position, length) in block_moves(line, accessible, 3)
    assert line[position] == move["destination"]
    return without(line, position, length)


@pytest.fixture
def shift(tmp_path, paper):
    return save(tmp_path / "shift.csv", NAMES[np.array(paper["line"]) - 1])


def test_the_plan_empties_the_line_in_every_format(cli, shift, paper):
    plan, line = cli.json("solve", shift, *PAPER), NAMES[np.array(paper["line"]) - 1].tolist()
    for move in plan["moves"]:
        line = play(line, move, accessible=9)
    assert (plan["boxes"], plan["optimum"], len(plan["moves"]), line) == (30, 14, 14, ())
    expected = [
        [str(part) for part in (i, *move.values())] for i, move in enumerate(plan["moves"], 1)
    ]
    assert (
        list(csv.reader(cli.output("solve", shift, *PAPER, "--csv").splitlines()))[1:] == expected
    )
    assert [
        row.split() for row in cli.output("solve", shift, *PAPER).splitlines()[1:15]
    ] == expected


def test_standard_input_is_read_and_described():
    result = run(COMMAND, "solve", "-", "--json", input="Color\nb\na\nB\n")
    assert json.loads(result.stdout)["optimum"] == 2
    assert (
        'Read 3 boxes for 2 destinations (a, b) from 3 rows of standard input, column "Color".'
        in result.stderr
    )


def test_names_stay_text(cli, tmp_path):
    names = ["=cmd()", "+1", "-2", "@a", "[bold]x[/]", "\x1b[31mred", "a\u202eb", ":smile:"]
    log = save(tmp_path / "odd.csv", names)
    assert {move["destination"] for move in cli.json("solve", log)["moves"]} == set(names)
    cli.output("solve", log, "--out", tmp_path / "plan.csv")
    cells = [row[3] for row in csv.reader((tmp_path / "plan.csv").read_text("utf-8").splitlines())]
    assert {"'=cmd()", "'+1", "'-2", "'@a"} < set(cells)
    for command in ("solve", log), ("advise", "--window", ",".join(names)):
        _, out, err = cli.run(*command)
        assert all(text in out for text in ("[bold]x[/]", r"\x1b[31mred", r"a\u202eb", ":smile:"))
        assert not {"\x1b", "\u202e"} & set(out + err)


def test_no_output_replaces_the_input(cli, shift):
    before, link = shift.read_bytes(), shift.with_name("link.csv")
    (os.link if os.name == "nt" else os.symlink)(shift, link)
    assert "is the input" in cli.error("solve", shift, "--out", link)
    assert "is the input" in cli.error("evaluate", "--line", shift, "--trace", shift)
    assert shift.read_bytes() == before


@pytest.mark.once
def test_a_day_and_a_month_are_solved_and_evaluated(cli, tmp_path):
    line = make_line([800] * 5, 0)
    assert cli.json("solve", save(tmp_path / "day.csv", NAMES[line - 1]))["optimum"] == optimum(
        line, 10, 3
    )
    boxes = effort(40_000, 100_000)
    month = save(tmp_path / "month.csv", NAMES[make_line([boxes // 5] * 5, 0) - 1])
    best = cli.json("solve", month)["optimum"]
    near = cli.json("evaluate", "--line", month, "--agent", "near")["agents"]["near"]
    assert near["moves"] == [pytest.approx(0.52 * boxes, rel=0.02)]
    assert near["gap"] == pytest.approx(100 * (near["moves"][0] / best - 1))


def test_evaluate_and_study_take_the_line(cli, shift, tmp_path):
    assert cli.json("evaluate", "--line", shift, *PAPER)["agents"]["oracle"]["moves"] == [14]
    study = (
        "study",
        "--line",
        shift,
        "--agent",
        "oracle",
        "--accessible",
        "1,9",
        "--out",
        tmp_path / "s",
    )
    assert [cell["moves"] for cell in cli.json(*study)["cells"]] == [30, 14]
    assert "| accessible 1 to 9 | 16.00 |" in (tmp_path / "s/report.md").read_text("utf-8")
    assert "not both" in cli.error("evaluate", "--line", shift, "--counts", "1,2")
    assert "give --line" in cli.error("evaluate", "--column", "dock")


@pytest.mark.skipif(not has_extra("train"), reason="needs the extra train")
def test_so_does_train(cli, shift, tmp_path):
    options = "--visible", 0, "--steps", 1, "--episodes", 2, "--out", tmp_path / "t"
    setting = cli.json("train", "learned", "--line", shift, *options)["setting"]
    assert (setting["counts"], setting["run_length"]) == ([9, 11, 10], round(30 / 23, 2))
    cli.output("evaluate", "--line", shift, "--visible", 0, "--agent", tmp_path / "t")


@pytest.mark.once
def test_advice_is_the_papers_best_move(cli):
    command = "advise", "--window", WINDOW, "--hidden", "lyon=7, PARIS=6,Lille=5", *PAPER
    assert cli.output(*command).startswith("Take 2 boxes for Lyon, at positions 6 to 7.")
    others = cli.json(*command, "--agent", "online-opt")["alternatives"]
    assert others[0] == {"position": 2, "length": 2, "destination": "Paris", "extra_moves": 0.379}
    assert [other["position"] for other in others] == [2, 1, 9, 8, 4]


@pytest.mark.parametrize(
    "hidden", [[], ["--hidden", "Lyon=7,Paris=?"], ["--hidden", "Lyon=6.2", "--estimated"]]
)
def test_counts_may_be_missing_or_estimated(cli, hidden):
    assert cli.json("advise", "--window", "Lyon,Paris,Lyon", *hidden)["move"]["position"] == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "either --window"),
        ("--window a,,b", "Box 2 of the window must be a name"),
        ("--window a --hidden a", "such as Lyon=7"),
        ("--window a --hidden a=-1", "not -1"),
        ("--window a --hidden a=1,A=2", "given twice"),
        ("--window a --hidden a=1 --hidden a=2", "given twice"),
        ("--window a;b", "commas between"),
        ("--window a --hidden a=1.5", "estimate"),
        ("--window a --agent near", "scores count moves"),
        ("--window a,b,c --accessible 1 --visible 1", "at most 2"),
    ],
)
def test_bad_advice_options_are_refused(cli, arguments, message):
    assert message in cli.error("advise", *arguments.split())


@pytest.fixture(scope="module")
def ask():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([COMMAND, "advise", "--stream"], **pipes) as process:

        def ask(request):
            line = request if isinstance(request, bytes) else json.dumps(request).encode()
            process.stdin.write(line + b"\n")
            process.stdin.flush()
            return json.loads(process.stdout.readline())

        yield ask
    assert process.returncode == 0


@pytest.mark.once
def test_a_stream_empties_lines_close_to_the_optimum(ask):
    gaps = []
    for episode in range(6):
        line, moves = tuple(NAMES[make_line([80] * 5, 0, episode) - 1].tolist()), 0
        best = optimum(line, 10, 3)
        while line:
            hidden = {name: line[30:].count(name) for name in set(line[30:])}
            reply = ask({"id": moves, "window": line[:30], "hidden": hidden})
            assert reply["id"] == moves
            line, moves = play(line, reply["move"]), moves + 1
        gaps.append(100 * (moves / best - 1))
    assert np.mean(gaps) < 2.5


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (b"{", "not JSON"),
        (b"\xff", "not JSON"),
        (b'{"id": 1e999, "window": []}', "finite"),
        (b"[" * 100_000, "not JSON"),
        (b" x" * 2**21, "at most"),
        ([1], "JSON object"),
        ({"id": "a", "window": "Lyon"}, "must be a list"),
        ({"id": "a", "window": [None]}, "must be a name"),
        ({"id": "a", "window": [], "hiden": {}}, 'mean "hidden"'),
        ({"id": "a", "window": ["x"], "hidden": [1]}, "a count for each"),
        ({"id": "a", "window": ["x"], "hidden": {"x": True}}, "not True"),
        ({"id": "a", "window": ["x"], "exact": "no"}, "true or false"),
        ({"id": "a", "window": list(range(256))}, "256 destinations are in sight at once"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_request_gets_an_error_and_the_stream_goes_on(ask, request_, message):
    reply = ask(request_)
    assert message in reply["error"]
    assert reply["id"] == ("a" if isinstance(request_, dict) else None)
    assert ask({"window": [], "sent": 5}) == {"id": None, "move": None, "alternatives": []}


def test_a_stream_keeps_the_callers_own_labels_and_takes_long_windows(ask):
    assert ask({"window": [7, 8, 7.0] * 2000})["move"] == {
        "position": 2,
        "length": 1,
        "destination": 8,
    }


def test_advise_uses_learned_by_default(cli):
    request = "advise", "--window", "a,a,b,a,c,c,b", "--hidden", "a=7,b=6,c=2"
    default = cli.json(*request)
    assert default == cli.json(*request, "--agent", "learned")
    assert default != cli.json(*request, "--agent", "stoc-opt")
