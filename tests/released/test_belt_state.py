"""The state of a `Belt`, as JSON that 0.3.0 wrote."""

import json

from conveyor_gym import Belt
from tests.support import DATA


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
