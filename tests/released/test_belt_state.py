"""The state of a `Belt`, as JSON of each of its versions."""

import json

from conveyor_gym import Belt
from tests.helpers import DATA


def test_a_belt_goes_on_from_a_stored_state():
    stored = json.loads((DATA / "released/belt.json").read_text())
    belt = Belt(accessible=6, fork=2, agent="near", max_wait=600)
    belt.set_state(stored)

    assert stored.items() <= json.loads(json.dumps(belt.get_state())).items()
    assert belt.advice().boxes == ("box-5",)
    assert belt.held_boxes == ["box-3"]
    assert belt.due_time() == 610
    assert belt.scan("Lyon") == "box-8"
    assert belt.get_state()["expected"]["lyon"] == 2


def test_a_belt_goes_on_from_a_state_of_version_2():
    stored = json.loads((DATA / "belt-v2.json").read_text())
    belt = Belt(accessible=4, fork=2, agent="near", max_passes=2)
    belt.set_state(stored)

    assert json.loads(json.dumps(belt.get_state())) == stored
    assert belt.waiting() is None
    assert belt.advice().boxes == ("S0",)  # Two moves have passed it over.
    assert "not neighbors" in belt.warnings[-1]
