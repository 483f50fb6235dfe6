"""The log and the report tell what happened on the floor."""

import pytest

from tests.plant.service.servers import (
    BELT,
    SIZES,
    START,
    ids,
    logged,
    ok,
    report,
    scans,
    take,
)


@pytest.fixture
def http(http):
    """An empty belt."""
    ok(http.put(BELT, json=SIZES))
    return http


def scan(http, destinations, first=0):
    return ok(http.post(f"{BELT}/scans", json=scans(destinations, first)))


def correct(http, *ids):
    """The first letter of each id is the box's destination."""
    return ok(http.put(f"{BELT}/boxes", json=[{"id": id, "destination": id[0]} for id in ids]))


def logged_ids(http):
    return [row["id"] for row in logged(http)]


def figures(report, *names):
    return tuple(report[name] for name in names)


def test_a_move_of_boxes_from_two_shifts_belongs_to_the_shift_that_made_it(http, clock):
    scan(http, "AA")
    clock.now += 100
    scan(http, "ABBB", 2)
    take(http, "S0", "S1", "S2")
    clock.now += 100
    take(http, "S3", "S4", "S5")
    assert set(report(http, until=START + 100).values()) == {0}
    assert figures(report(http, until=START + 200), "boxes", "moves", "front") == (3, 1, 1)
    assert figures(report(http, since=START + 200), "boxes", "moves", "front") == (3, 1, 1)
    assert figures(report(http), "boxes", "moves", "front") == (6, 2, 2)


@pytest.mark.parametrize(
    ("line", "early", "late", "fronts"),
    [
        ("AAAB", ["S0", "S1"], ["S2", "S3"], (1, 1)),
        ("BAAA", ["S2", "S3"], ["S0", "S1"], (1, 1)),
        ("ABA", ["S0", "S2"], ["S1"], (1, 2)),
        ("AAAAA", ["S0", "S1", "S2"], ["S3", "S4"], (1, 1)),
    ],
)
def test_a_periods_front_is_what_its_boxes_add(http, clock, line, early, late, fronts):
    scan(http, line)
    for id in early:
        take(http, id)
    clock.now += 1
    for id in late:
        take(http, id)
    assert report(http, until=clock.now)["front"] == fronts[0]
    assert report(http, since=clock.now)["front"] == fronts[1]
    assert report(http)["front"] == sum(fronts)


def test_each_move_is_judged_by_the_sizes_that_held_then(http):
    scan(http, "ABAA")
    take(http, "S1")
    take(http, "S0", "S2", "S3")
    before = report(http)
    assert figures(before, "moves", "front", "optimum") == (2, 3, 2)
    ok(http.put(BELT, json={"accessible": 1, "fork": 1}))
    assert report(http) == before
    scan(http, "AA", 4)
    take(http, "S4")
    take(http, "S5")
    assert figures(report(http), "moves", "front", "optimum") == (4, 5, 4)


def test_a_box_that_was_put_in_has_its_place_in_the_log_and_the_report(http):
    ok(http.put(BELT, json={"accessible": 2, "fork": 3}))
    correct(http, *"ABCDE")
    line = ["A", "A2", "B", "B2", "C", "C2", "D", "E"]
    correct(http, *line)
    for boxes in ["A", "A2"], ["B", "B2"], ["C", "C2"], ["D"], ["E"]:
        take(http, *boxes)
    assert logged_ids(http) == line
    assert figures(report(http), "moves", "flagged", "front", "lower_bound") == (5, 0, 5, 5)


def test_a_box_that_was_moved_has_its_place_among_those_that_have_left(http):
    correct(http, *"ABCDEF")
    take(http, "A")
    take(http, "D")
    correct(http, *"FBCE")
    assert logged_ids(http) == list("AFBCDE")
    correct(http, *"BCEF")
    assert logged_ids(http) == list("ABCDEF")


def test_there_is_always_room_for_another_box_between_two(http):
    line = ["A", "Z"]
    correct(http, *line)
    for number in range(150):
        line.insert(len(line) // 2, f"M{number}")
        correct(http, *line)
    assert logged_ids(http) == line


def test_a_later_correction_does_not_put_the_optimum_above_the_moves(http):
    """The line Z A B B A Z needs four moves, since the second B is out of reach at first."""
    ok(http.put(BELT, json={"accessible": 3, "fork": 2}))
    correct(http, "A1", "B1", "B2", "A2")
    take(http, "B1", "B2")
    correct(http, "Z1", "A1", "A2", "Z2")
    take(http, "A1", "A2")
    take(http, "Z1", "Z2")
    assert figures(report(http), "moves", "flagged", "optimum", "lower_bound") == (3, 0, 3, 3)


@pytest.mark.parametrize(
    ("line", "taken", "cause"),
    [
        ("ABCDEF" * 5, range(30), "more boxes than the fork holds"),
        ("AAAA", range(4), "more boxes than the fork holds"),
        ("AB", [0, 1], "do not share a destination"),
        ([None, None], [0, 1], "do not share a destination"),
        ("ABA", [0, 2], "not neighbors"),
        ("B" * 9 + "AA", [9, 10], "out of reach"),
    ],
)
def test_an_impossible_take_is_recorded_and_flagged_and_saves_nothing(http, line, taken, cause):
    scan(http, line)
    state = take(http, *(f"S{number}" for number in taken))
    assert len(state["boxes"]) == len(line) - len(taken)
    assert cause in state["warnings"][0]
    ones = dict.fromkeys(["moves", "flagged", "front", "optimum", "lower_bound"], 1)
    assert report(http) == ones | {"boxes": len(taken), "followed": 0}


@pytest.mark.parametrize("leaving", ["take", "remove", "correct"])
def test_an_undo_loses_no_box_whose_id_was_used_again(http, leaving):
    scan(http, ["Lyon", "Paris"])
    if leaving == "take":
        take(http, "S0")
    elif leaving == "remove":
        ok(http.delete(f"{BELT}/boxes/S0"))
    else:
        ok(http.put(f"{BELT}/boxes", json=scans(["Paris"], 1)))
    scan(http, ["Lille"])
    scan(http, ["Nice"])  # A second scan, which corrects the new box.
    state = ok(http.post(f"{BELT}/undo", json={"version": 3, "keep_scans": True}))
    assert state["boxes"] == [*scans(["Lyon", "Paris"]), {"id": "S0 (2)", "destination": "Nice"}]
    assert logged_ids(http) == ids(state)
    assert report(http)["moves"] == 0


def test_a_box_that_an_undo_renames_can_be_taken(http):
    box = {"id": "x" * 200, "destination": "Lyon"}
    ok(http.post(f"{BELT}/scans", json=[box]))
    take(http, box["id"])
    ok(http.post(f"{BELT}/scans", json=[box]))
    state = ok(http.post(f"{BELT}/undo", json={"version": 3, "keep_scans": True}))
    take(http, *ids(state))
    assert report(http)["boxes"] == 2


def test_a_made_id_is_never_that_of_a_box_on_the_belt(http):
    ok(http.post(f"{BELT}/scans", json=[{"id": "box-3-1", "destination": "Lyon"}]))
    state = ok(http.post(f"{BELT}/scans", json=[{"destination": "Paris"}]))
    assert [box["destination"] for box in state["boxes"]] == ["Lyon", "Paris"]


@pytest.mark.parametrize("no_read", [None, "NOREAD"])
def test_only_a_correction_can_mark_a_box_that_was_read_as_unknown(http, no_read):
    scan(http, ["Lyon"])
    assert scan(http, [no_read])["boxes"] == scans(["Lyon"])
    assert ok(http.put(f"{BELT}/boxes", json=scans([no_read])))["boxes"] == scans([no_read])
    assert [row["destination"] for row in logged(http)] == ["NOREAD"]


def test_a_log_by_move_has_the_boxes_that_the_report_counts(http, clock):
    scan(http, "ABCCD")
    take(http, "S0")
    clock.now += 100
    take(http, "S2", "S3")
    ok(http.delete(f"{BELT}/boxes/S4"))
    scan(http, "EF", 5)
    take(http, "S1")
    clock.now += 100
    take(http, "S5")
    period = {"since": START + 100, "until": START + 200}
    assert [row["id"] for row in logged(http, by="move", **period)] == ["S1", "S2", "S3"]
    assert report(http, **period)["boxes"] == 3
    assert [row["id"] for row in logged(http, **period)] == ["S5", "S6"]
