"""The longest rising subsequence, against a search of all subsequences."""

import itertools

from hypothesis import given
from hypothesis import strategies as st

from conveyor_gym.plant.service.places import longest_rising


@given(st.lists(st.integers(0, 4), max_size=8))
def test_no_subsequence_that_never_falls_is_longer(values):
    rising = [
        list(positions)
        for length in range(len(values) + 1)
        for positions in itertools.combinations(range(len(values)), length)
        if all(values[a] <= values[b] for a, b in itertools.pairwise(positions))
    ]
    found = longest_rising(values)
    assert found in rising
    assert len(found) == len(rising[-1])
