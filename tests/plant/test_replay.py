"""`replay`, against the figures of a separate program, and against a plain one here."""

import csv
import io
import json
import random

import numpy as np
import pytest

from conveyor_gym import (
    InputError,
    View,
    evaluate,
    make_line,
    read_line,
    replay,
)
from conveyor_gym.agents import Front, Near
from conveyor_gym.support.extras import has_extra
from tests.helpers import ROOT, effort
from tests.reference import block_moves

SHIFT = ROOT / "examples/made-up-shift.csv"
FIELDS = "moves", "seconds", "busy", "longest_queue", "mean_wait", "longest_wait"


def write_log(path, boxes, times):
    path.write_text(
        "t,dest\n"
        + "".join(f"{1_800_000_000 + t},{b}\n" for b, t in zip(boxes, times, strict=True))
    )
    return path


def random_log(dice, boxes):
    gaps = [dice.choice([0, 0, 1, 3, 9, 40]) for _ in range(boxes - 1)]
    return ["a", "b", *dice.choices("abcd", k=boxes - 2)], np.cumsum([0, *gaps]).tolist()


class PlainReplay:
    """The rules of docs/planning.md second by second, for an agent that has no scores."""

    def __init__(self, boxes, times, agent, **options):
        self.boxes, self.times, self.agent = boxes, times, agent
        vars(self).update(options)
        self.line, self.advised, self.left = [], [], {}
        self.passes = [0] * len(boxes)
        self.now = self.last_arrival = self.moves = self.longest = 0
        self.finished = False

    def play(self):
        """Returns when each box left, the moves, and the longest queue."""
        free = [0] * self.drivers
        while len(self.left) < len(self.boxes):
            self.advise()
            for box in (box for box, time in enumerate(self.times) if time == self.now):
                self.line.append(box)
                self.last_arrival = self.now
                self.longest = max(self.longest, len(self.line))
                self.advise()
            self.finished = self.now >= self.times[-1]
            self.advise()
            for driver in range(self.drivers):
                if self.advised and free[driver] <= self.now:
                    self.take()
                    free[driver] = self.now + self.move_seconds
            self.now += 1
        return [self.left[box] for box in range(len(self.boxes))], self.moves, self.longest

    def take(self):
        for box in self.line[: self.line.index(self.advised[0])]:
            self.passes[box] += 1
        self.left |= dict.fromkeys(self.advised, self.now)
        self.line = [box for box in self.line if box not in self.advised]
        self.advised = []
        self.moves += 1
        self.advise()

    def advise(self):
        if not self.line:
            return
        first = self.line[0]
        is_due = self.max_wait is not None and self.now - self.times[first] >= self.max_wait
        is_over = self.finished or self.now - self.last_arrival >= self.max_pause
        if not (self.advised or len(self.line) >= self.start_at or is_due or is_over):
            return
        names = [self.boxes[box] for box in self.line[: self.accessible + 20]]
        window = [list(dict.fromkeys(names)).index(name) + 1 for name in names]
        moves = [
            self.line[position : position + length]
            for position, length in block_moves(window, self.accessible, self.fork)
        ]
        standing = [move for move in moves if self.advised and self.advised[0] in move]
        if is_due or self.passes[first] >= self.max_passes:
            self.advised = moves[0]
        elif standing:
            self.advised = standing[0]
        else:
            hidden = [0] * max(window) if is_over and len(window) == len(self.line) else None
            self.advised = moves[self.agent.act(View(window, hidden, self.accessible, self.fork))]


@pytest.mark.parametrize(
    ("options", "figures"),
    [
        ("--move-seconds 60", (180, 28_552, 0.378, 10, 734.96, 792)),
        ("--move-seconds 60 --max-wait 300", (180, 28_252, 0.382, 4, 246.59, 300)),
        ("--move-seconds 150", (180, 29_672, 0.910, 18, 960.44, 1576)),
        ("--move-seconds 150 --drivers 2", (180, 28_734, 0.470, 10, 736.59, 792)),
    ],
)
def test_the_made_up_shift_has_the_figures_of_a_separate_program(cli, options, figures):
    command = "replay", SHIFT, "--time", "time", "--agent", "front", *options.split()
    (result,) = cli.json(*command)["rows"]
    assert tuple(round(result[name], 3 if name == "busy" else 2) for name in FIELDS) == figures
    assert result["behind_from"] is None


@pytest.mark.parametrize("seed", range(effort(30, 60)))
def test_a_plain_replay_agrees_box_by_box(tmp_path, seed):
    dice = random.Random(seed)
    (boxes, times), agent = random_log(dice, dice.randint(2, 80)), dice.choice([Front(), Near()])
    options = {
        "accessible": dice.randint(1, 8),
        "fork": dice.randint(1, 4),
        "drivers": dice.randint(1, 3),
    }
    options |= {"move_seconds": dice.randint(1, 30), "start_at": dice.randint(1, 12)}
    options["max_wait"] = dice.choice([None, 0, 7, 60])
    options["max_passes"] = dice.choice([1, 3, 50])
    options["max_pause"] = dice.choice([5, 20, 1800])
    (row,) = replay(write_log(tmp_path / "log", boxes, times), agent=agent, **options)
    plain = PlainReplay(boxes, times, agent, **options).play()
    assert (row.departures.tolist(), row.moves, row.longest_queue) == plain
    assert (row.departures >= times).all()


@pytest.mark.parametrize("seed", range(10))
def test_advice_depends_on_no_box_that_has_not_arrived(tmp_path, seed):
    boxes, times = random_log(dice := random.Random(seed), 90)
    others = boxes[:50] + dice.choices("abcdxyz", k=40)
    first, second = (
        replay(write_log(tmp_path / "log", each, times), move_seconds=6)[0].departures
        for each in (boxes, others)
    )
    assert (first < times[50]).sum() > 20
    assert np.minimum(first, times[50]).tolist() == np.minimum(second, times[50]).tolist()


def test_learned_saves_a_quarter_of_the_moves_and_a_slow_driver_is_said_to_fall_behind(tmp_path):
    log = write_log(tmp_path / "log", make_line([200] * 5, 0), range(0, 10_000, 10))
    slow, quick = results = replay(log, move_seconds=[40, 5], drivers=1)
    assert slow.moves <= 0.75 * slow.front_moves
    assert slow.hours_saved == pytest.approx((slow.front_moves - slow.moves) * 40 / 3600)
    assert (slow.behind_from < 200, quick.behind_from) == (True, None)
    assert "learned, move seconds 40: the drivers fall behind for good" in str(results)


def test_what_ifs_and_days_get_a_row_each_in_every_output(cli, tmp_path):
    rows = [
        f"{day}.05.2026 06:{n:02};{n % 2 + 1};{'=ab'[n % 3]}x"
        for day in (15, 14)
        for n in range(30)
    ]
    (log := tmp_path / "log.csv").write_text("\n".join(["Zeit;Menge;Ziel", *rows]))
    command = "replay", log, "--quantity", "Menge", "--by", "Zeit", "--move-seconds", "30,60"
    command += "--agent", "front", "--agent", "near", "--drivers", 1, "--drivers", 2
    listed = cli.json(*command)["rows"]
    assert len({(r["by"], r["agent"], r["drivers"], r["move_seconds"]) for r in listed}) == 16
    assert {(r["by"], r["boxes"]) for r in listed} == {("14.05.2026", 45), ("15.05.2026", 45)}
    table = list(csv.DictReader(io.StringIO(cli.output(*command, "--csv"))))
    assert [int(row["moves"]) for row in table] == [row["moves"] for row in listed]
    assert "14.05.2026" in cli.output(*command, "--out", tmp_path / "out.json")
    assert json.loads((tmp_path / "out.json").read_text())["rows"] == listed
    if has_extra("report"):
        cli.output(*command[:8], "--picture", tmp_path / "queue.png")
        assert (tmp_path / "queue.png").read_bytes().startswith(b"\x89PNG")


def test_times_go_on_past_midnight_and_may_have_a_format_of_their_own(tmp_path):
    (log := tmp_path / "log.csv").write_text("n,at,dest\n2,000100,b\n1,235900,a")
    (row,) = replay(log, "at", move_seconds=1, time_format="%H%M%S", sort_by="n")
    assert row.arrivals.tolist() == [0, 120]
    log.write_text("at,dest\n01/05/2026 23:59,b\n02/05/2026 00:01,a")
    with pytest.raises(InputError, match="--time-format day-first"):
        replay(log, move_seconds=1)
    assert replay(log, move_seconds=1, time_format="day-first")[0].arrivals.tolist() == [0, 120]


@pytest.mark.parametrize(
    ("log", "options", "cause"),
    [
        ("dest\na\nb", {}, "no column of times.*--time"),
        ("in,out,dest\n6:00,7:00,a\n6:01,7:01,b", {}, "several columns.*--time, from: in, out"),
        ("day,dest\n2026-05-04,a\n2026-05-04,b", {"time": "day"}, "only dates.*--time"),
        ("at,dest\nearly,a\nlate,b", {"time": "at"}, '"early" for at in row 2.*--time-format'),
        ("at,dest\n6:00,a\n6:01,b\n,a", {}, "row 4, which is no value.*--where"),
        ("at,dest\n6:00,a\n6:09,b\n6:05,a", {}, "row 4, which is out of order.*--sort-by at"),
        ("at,dest\n6:00,a\n6:09,b", {"by": "shift"}, 'no column "shift" for --by'),
        ("", {"drivers": [1, 0]}, "drivers must be"),
        ("", {"move_seconds": 0}, "move_seconds must be"),
        ("", {"agent": "oracle"}, "whole line"),
    ],
)
def test_what_cannot_be_replayed_is_refused_with_the_cause_and_the_option(
    tmp_path, log, options, cause
):
    (tmp_path / "log").write_text(log)
    with pytest.raises(InputError, match=cause):
        replay(tmp_path / "log", **{"move_seconds": 60} | options)


@pytest.mark.parametrize(("accessible", "fork"), [(10, 3), (2, 5)])
def test_solve_shows_the_moves_of_front(cli, accessible, fork):
    sizes = "--accessible", accessible, "--fork", fork
    results = evaluate(
        {"front": Front()}, lines=[read_line(SHIFT)], accessible=accessible, fork=fork
    )
    assert cli.json("solve", SHIFT, *sizes)["front"] == (moves := results.moves["front"][0])
    assert f"front block: {moves} moves" in cli.output("solve", SHIFT, *sizes)


def two_days(path, day_lengths):
    rows = (
        f"2026-05-0{day} {6 + box // 60:02}:{box % 60:02}:00,early,D{color}"
        for day, boxes in enumerate(day_lengths, start=4)
        for box, color in enumerate(make_line([boxes // 5] * 5, 0))
    )
    path.write_text("\n".join(["time,shift,destination", *rows]))
    return path


@pytest.mark.parametrize("by", [(), "shift", "time"])
def test_a_night_starts_a_new_shift_and_counts_neither_as_waiting_nor_as_idle(tmp_path, by):
    (alone,) = replay(two_days(tmp_path / "one.csv", [240]), move_seconds=60)
    days = replay(two_days(tmp_path / "two.csv", [240, 240]), move_seconds=60, by=by)
    assert ["2026-05-04" in day.options["by"] for day in days] == [True, False]
    for day in days:
        assert (day.moves, day.busy, day.longest_wait) == (
            alone.moves,
            alone.busy,
            alone.longest_wait,
        )


def test_several_shifts_get_the_total_and_the_range(tmp_path):
    short, long = results = replay(two_days(tmp_path / "log.csv", [120, 360]), move_seconds=90)
    assert 0.1 < short.hours_saved < long.hours_saved
    assert " ".join(str(results).split()).endswith(
        f"saves {short.hours_saved + long.hours_saved:.1f} hours in 2 shifts. "
        f"A shift saves from {short.hours_saved:.1f} to {long.hours_saved:.1f} hours."
    )


def test_by_default_today_stands_beside_the_advice_and_the_answer_comes_last(cli):
    text = cli.output("replay", SHIFT, "--move-seconds", 200)
    rows = [row.split()[:3] for row in text.splitlines()]
    assert rows.index(["front", "2", "180"]) + 1 == rows.index(["learned", "1", "135"])
    assert "Assumed: a move takes 200 s." in text
    assert text.splitlines()[-1] == (
        "Today this needs 2 drivers. With the advice it needs 1, and saves 2.5 hours a shift."
    )


@pytest.mark.parametrize("move_seconds", effort([5, 40, 70], [5, 40, 70, 130]))
@pytest.mark.once
def test_the_drivers_that_it_finds_keep_up_and_one_fewer_do_not(tmp_path, move_seconds):
    line = make_line([effort(50, 100)] * 5, 0)
    log = write_log(tmp_path / "log", line, range(0, 10 * len(line), 10))
    (row,) = replay(log, move_seconds=move_seconds, agent="near")
    for agent, drivers in ("near", row.options["drivers"]), ("front", row.front_drivers):
        tried = replay(log, move_seconds=move_seconds, agent=agent, drivers=range(1, drivers + 1))
        assert [each.behind_from is None for each in tried] == [False] * (drivers - 1) + [True]


def test_an_agent_is_reset_before_each_shift(tmp_path):
    class Remembers:
        shifts = ()

        def reset(self, seed):
            self.shifts += ([],)

        def act(self, view):
            self.shifts[-1].append(view)
            return 0

    agent = Remembers()
    replay(two_days(tmp_path / "log.csv", [30, 30]), move_seconds=1, agent=agent)
    first, second = filter(None, agent.shifts)
    assert first == second


def test_times_may_be_a_spreadsheets_count_of_days(tmp_path):
    (log := tmp_path / "log.csv").write_text("at;dest\n46146,25;a\n46146,5;b\n46147;a")
    with pytest.raises(InputError, match="excel"):
        replay(log, "at", move_seconds=60)
    (row,) = replay(log, "at", move_seconds=60, agent="front", time_format="excel")
    assert row.arrivals.tolist() == [0, 6 * 3600, 18 * 3600]
