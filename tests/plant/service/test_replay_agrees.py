"""A driver who obeys the service makes the moves that `replay` promises."""

import math
import random

import pytest

from conveyor_gym import read_line, replay
from tests.helpers import ROOT, effort
from tests.plant.service.servers import BELT, START, Clock, local_client, ok

pytestmark = pytest.mark.once


def drive(db, boxes, times, drivers, move_seconds, **settings):
    """Plays a shift through the routes. Returns when each box left, and the belt's report."""
    clock = Clock()
    arrivals = [(START + time, str(number), boxes[number]) for number, time in enumerate(times)]
    scanned_at = {id: time for time, id, _ in arrivals}
    free_at = [START] * drivers
    left_at = {}
    with local_client(db, clock=clock) as client:
        state = ok(client.put(BELT, json=settings))
        while len(left_at) < len(boxes):
            # The server looks at its clock each second. Only these seconds can change anything.
            moments = [time for time, _, _ in arrivals[:1]] + free_at
            if state["waiting"] and state["waiting"]["until"]:
                moments.append(state["waiting"]["until"])
            for box in state["boxes"]:
                moments.append(scanned_at[box["id"]] + (settings.get("max_wait") or math.inf))
            if clock.now > START or left_at or state["boxes"]:
                clock.now = min(moment for moment in moments if moment > clock.now)

            state = ok(client.get(BELT))
            while arrivals and arrivals[0][0] == clock.now:
                _, id, destination = arrivals.pop(0)
                scan = {"id": id, "destination": destination}
                state = ok(client.post(f"{BELT}/scans", json=[scan]))
                if not arrivals:
                    state = ok(client.post(f"{BELT}/finish"))
            while state["advice"] and min(free_at) <= clock.now:
                taken = state["advice"]["boxes"]
                state = ok(client.post(f"{BELT}/takes", json={"boxes": taken}))
                left_at |= dict.fromkeys(taken, clock.now - START)
                free_at[free_at.index(min(free_at))] = clock.now + move_seconds
        report = ok(client.get(f"{BELT}/report"))
    return [left_at[str(number)] for number in range(len(boxes))], report


# The six quick seeds draw each agent, and each value of each option that has only a few.
@pytest.mark.parametrize("seed", effort([1, 4, 7, 12, 13, 14], range(15)))
def test_a_random_shift_has_the_same_moves_and_waits_live_as_replayed(tmp_path, seed):
    dice = random.Random(seed)
    boxes = ["a", "b", *dice.choices([*"aabbcd", "NOREAD"], k=dice.randint(5, 50))]
    times = [0]
    for _ in boxes[1:]:
        times.append(times[-1] + dice.choice([0, 1, 3, 9, 9, 40, 400]))
    options = {
        "accessible": dice.randint(2, 8),
        "visible": dice.choice([0, 3, 20]),
        "fork": dice.randint(1, 4),
        "agent": dice.choice(["learned", "learned", "near", "front", "random", "ppo-raw"]),
        "start_at": dice.choice([None, None, 1, 12]),
        "max_wait": dice.choice([None, None, 7, 60]),
        "max_passes": dice.choice([None, 2, 50]),
        "max_pause": dice.choice([None, 30, 1800]),
        "drivers": dice.randint(1, 3),
        "move_seconds": dice.randint(1, 60),
    }
    rows = (f"{START + time},{box}\n" for time, box in zip(times, boxes, strict=True))
    log = tmp_path / "log.csv"
    log.write_text("time,destination\n" + "".join(rows))

    (promised,) = replay(log, every_row=True, **options)
    left_at, report = drive(tmp_path / "plant.db", boxes, times, **options)
    assert left_at == promised.departures.tolist()
    assert report["moves"] == report["followed"] == promised.moves


@pytest.mark.parametrize(("drivers", "move_seconds"), [(1, 150), (2, 200)])
@pytest.mark.thorough
def test_on_the_example_shift_a_live_driver_saves_a_fifth(tmp_path, drivers, move_seconds):
    shift = ROOT / "examples/made-up-shift.csv"
    (today,) = replay(shift, move_seconds=move_seconds, agent="front")
    boxes = list(read_line(shift))
    times = today.arrivals.tolist()
    _, report = drive(tmp_path / "db", boxes, times, drivers, move_seconds, accessible=10, fork=3)
    assert report["moves"] <= 0.8 * today.moves


def test_a_scanner_whose_clock_is_an_hour_slow_starts_no_move(tmp_path):
    clock = Clock()
    with local_client(tmp_path / "db", clock=clock) as client:
        ok(client.put(BELT, json={"accessible": 10, "fork": 3}))
        clock.now += 10_000
        scan = {"destination": "Lyon", "time": clock.now - 3600}
        state = ok(client.post(f"{BELT}/scans", json=[scan]))
    assert state["waiting"] == {"boxes": 9, "until": clock.now + 1800}
