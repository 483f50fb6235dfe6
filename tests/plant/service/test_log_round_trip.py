"""The service's log comes back through `read_line`, `solve` and `replay`."""

import csv
import io
import random
import warnings
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from conveyor_gym import Box, InputError, read_line
from conveyor_gym.plant.logs.service_log import escape, unescape
from conveyor_gym.plant.service.record import log_text
from tests.helpers import effort
from tests.plant.service.servers import SIZES, local_client, ok
from tests.reference import search_every_move

START = 1_777_874_400
ODD_NAMES = [
    *["Lyon", "Orléans", "Orleans", "東京", "007", "7", "3.0", "3.4E+17", "1899-12-30", "06:30"],
    *["+33", "'+33", "''+33", "@Dock", "=x", "'x", "'", "-", "---", "a;=1+1", "a;'=1+1"],
    *["#N/A", "#REF!", "N/A", "null", "ERROR", "Total", "Page 2", "destination", "Color", "time"],
    *["a,b", 'say "hi"', '"open', "a;b;c", "a|b", "a\tc", "dest=Lyon", "two  spaces", "[1]"],
    *["two\nlines", "two\\nlines", "cr\r\n=lf", "back\\", "A\\B", "\\\\x41", "\x1b[31m", "a\0b"],
]
NO_READS = [None, "NOREAD", "no read", "???"]
ID_STYLES = {
    "lettered": lambda number: f"S{number}",
    "numeric": lambda number: number,
    "like Unix times": lambda number: START - number,
    "like clocks": lambda number: f"06:{59 - number:02}",
    "like formulas": lambda number: f"={number}",
    "like fields": lambda number: f"a={number} dest=b;c",
}


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    with local_client(tmp_path_factory.mktemp("plant") / "plant.db") as client:
        yield client


def draw_destinations(chance):
    boxes = chance.choice([1, 2, 3, 7, 10])
    kinds = [
        chance.choices(chance.sample(ODD_NAMES, 4) + chance.sample(NO_READS, 2), k=boxes),
        chance.choices(chance.sample(ODD_NAMES, 3), k=boxes),
        chance.sample(ODD_NAMES, boxes),
        [chance.choice(ODD_NAMES + NO_READS)] * boxes,
        chance.choices([1, 2, 33], k=boxes),
    ]
    return chance.choice(kinds)


def play_shift(http, belt, destinations, chance):
    """Scans the boxes, some late and some at once. An id is used again once its box has left."""
    make_id = chance.choice(list(ID_STYLES.values()))
    ids = chance.choice([1, 3, 60])
    pause = chance.choice([0, 5, 40])
    ok(http.put(belt, json=SIZES | {"agent": "front"}))
    for number, destination in enumerate(destinations):
        box_id = make_id(number % ids)
        if number >= ids:
            ok(http.post(f"{belt}/takes", json={"boxes": [box_id]}))
        time = START + pause * number - chance.choice([0, 0, 0, 15])
        scan = {"id": box_id, "destination": destination, "time": time}
        ok(http.post(f"{belt}/scans", json=[scan]))


def front_block_moves(line):
    moves = 0
    lifted = []
    for box in line:
        if lifted[-1:] != [box] or len(lifted) == SIZES["fork"]:
            moves += 1
            lifted = []
        lifted.append(box)
    return moves


def assert_is_harmless(text):
    for separator in ",;":
        for row in csv.reader(io.StringIO(text), delimiter=separator):
            assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in row)


def assert_comes_back(http, cli, folder, name, destinations):
    belt = f"/v1/belts/{name}"
    play_shift(http, belt, destinations, random.Random(name))
    log = folder / "log.csv"
    log.write_bytes(http.get(f"{belt}/log.csv").content)
    assert_is_harmless(log.read_text(encoding="utf-8-sig"))

    scanned = ["NOREAD" if box is None else str(box) for box in destinations]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read_line(log) == scanned

    line = [f"box {at}" if box in NO_READS else box for at, box in enumerate(destinations)]
    plan = cli.json("solve", log)
    assert plan["optimum"] == search_every_move(line, **SIZES)
    assert plan["front"] == front_block_moves(line)
    assert {move["destination"] for move in plan["moves"]} == set(scanned)

    status, _, said = cli.run("replay", log, "--move-seconds", 5)
    assert status == 0, said
    assert f"Read {len(scanned)} box" in said
    assert "Warning" not in said


@pytest.mark.parametrize("seed", range(effort(12, 25)))
@pytest.mark.once
def test_a_random_shift_comes_back_as_it_was_scanned(http, cli, tmp_path, seed):
    destinations = draw_destinations(random.Random(seed))
    assert_comes_back(http, cli, tmp_path, f"shift-{seed}", destinations)


@pytest.mark.parametrize("number", range(len(ODD_NAMES)))
def test_each_odd_name_comes_back_from_the_first_and_last_row(http, cli, tmp_path, number):
    name = ODD_NAMES[number]
    assert_comes_back(http, cli, tmp_path, f"name-{number}", [name, "Nice", "Metz", name])


@given(st.text("'\";=+-@ \\nxu01\n\t\x1b\u2028é"))
def test_any_text_is_escaped_to_one_harmless_line_and_back(text):
    cell = escape(text)
    assert cell.isprintable()
    assert not any(part.lstrip().startswith(("=", "+", "-", "@")) for part in cell.split(";"))
    assert unescape(cell) == text


@pytest.mark.parametrize(
    ("scanned", "written"),
    [
        ([], []),
        ([0, 10, 10, 20], [0, 10, 10, 20]),
        ([0, 10, 20, 5, 30], [0, 10, 20, 20, 30]),
        ([0, 900, 10, 20], [0, 10, 10, 20]),
        ([0, 900, 900, 10, 20, 30], [0, 10, 10, 10, 20, 30]),
        ([900, 0, 10, 20], [0, 0, 10, 20]),
        ([0, 10, -86_400, 20], [0, 10, 10, 20]),
    ],
)
def test_a_time_out_of_order_is_mended_without_moving_the_others(scanned, written):
    text = log_text(Box(number, "Lyon", START + time) for number, time in enumerate(scanned))
    times = [datetime.fromisoformat(row["time"]) for row in csv.DictReader(io.StringIO(text))]
    assert [time.timestamp() - START for time in times] == written


def test_hundreds_of_boxes_may_each_have_their_own_destination(tmp_path):
    names = [str(number) for number in range(300)]
    log = tmp_path / "log.csv"
    log.write_text(log_text(Box(name, name, START) for name in names))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert read_line(log) == names


def test_spellings_of_one_destination_come_back_as_one(tmp_path):
    log = tmp_path / "log.csv"
    names = ["LYON.", "Lyon", "Lyon"]
    log.write_text(log_text(Box(number, name, START) for number, name in enumerate(names)))
    assert read_line(log) == ["Lyon"] * 3


def test_a_log_of_version_0_3_is_read(cli, tmp_path):
    log = tmp_path / "log.csv"
    log.write_text(
        "time,id,destination\n"
        "2026-05-04T06:00:00.000+00:00,S0,'+33\n"
        "2026-05-04T06:00:01.000+00:00,S1,NOREAD_2\n"
        "2026-05-04T06:00:02.000+00:00,S2,NOREAD_3\n"
        "2026-05-04T06:00:03.000+00:00,S3,'x\n"
        "2026-05-04T06:00:04.000+00:00,S4,A\\B\n"
        "2026-05-04T06:00:05.000+00:00,S5,'+33\n"
    )
    assert read_line(log) == ["+33", "NOREAD_2", "NOREAD_3", "'x", "A\\B", "+33"]
    assert cli.json("solve", log)["optimum"] == 5


def test_a_log_whose_rows_were_reordered_is_asked_about(tmp_path):
    header, *rows = log_text(Box(n, "ab"[n % 2], START + n) for n in range(4)).splitlines()
    log = tmp_path / "log.csv"
    log.write_text("\n".join([header, *rows[2:], *rows[:2]]))
    with pytest.raises(InputError, match="out of order"):
        read_line(log)


def test_another_log_with_the_same_header_is_still_doubted(tmp_path):
    log = tmp_path / "log.csv"
    log.write_text("time,id,destination\n06:00,S1,'+33\n06:01,S2,NULL\n06:02,S3,'+33\n")
    with pytest.raises(InputError, match="missing value"):
        read_line(log)
    assert read_line(log, every_row=True) == ["'+33", "NULL", "'+33"]
