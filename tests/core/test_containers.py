"""One line gives one answer, whatever holds it and whichever public function is asked."""

import array
import collections
import decimal
import io

import gymnasium as gym
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conveyor_gym import (
    DockView,
    InputError,
    View,
    evaluate,
    optimal_actions,
    optimum,
    solve,
    solve_dock,
)
from conveyor_gym.agents import Near, Oracle, Runs
from conveyor_gym.support.extras import has_extra
from tests.contract.forms import IDS
from tests.helpers import effort

DTYPES = ["i1", "u1", ">i2", "u8", "f2", "f4", "f8", "O"]
CONTAINERS = {
    "tuple": tuple,
    "iterator": iter,
    "deque": collections.deque,
    "bytes": bytes,
    "array": lambda line: array.array("d", line),
    "decimals": lambda line: list(map(decimal.Decimal, line)),
    **{dtype: lambda line, dtype=dtype: np.array(line, dtype) for dtype in DTYPES},
    "strided": lambda line: np.repeat(np.array(line, np.uint8), 2)[::2],
    "masked": np.ma.array,
    "NumPy scalars": lambda line: list(np.array(line)),
    "series": lambda line: pd.Series(line, index=range(len(line), 0, -1)),
    "nullable": lambda line: pd.Series(line, dtype="Int64"),
    "categories": pd.Categorical,
    "index": pd.Index,
    "arrow": pa.array,
    "chunks": lambda line: pa.chunked_array([line[:1], line[1:]], pa.int8()),
    "arrow dictionary": lambda line: pa.array(line).dictionary_encode(),
    "arrow scalars": lambda line: list(pa.array(line)),
}
if has_extra("train"):
    import torch

    CONTAINERS |= {
        "tensor": torch.tensor,
        "bfloat16": lambda line: torch.tensor(line, dtype=torch.bfloat16, requires_grad=True),
        "torch scalars": lambda line: list(torch.tensor(line)),
    }


def after_reset(env_id, line):
    env = gym.make(env_id)
    env.reset(seed=0, options={"line": line})
    return env.view()


def after_batch_reset(env_id, line):
    envs = gym.make_vec(env_id, 2)
    envs.reset(seed=0, options={"lines": [line, None]})
    return envs.views()[0]


#: These take any labels.
OF_LABELS = {
    "optimum": lambda line: optimum(line, 4, 3),
    "solve": lambda line: solve(line, 4, 3),
    "optimal_actions": lambda line: optimal_actions(line, 4, 3),
    "solve_dock": lambda line: solve_dock(line, 1, 4),
    "plan": lambda line: Oracle().plan(line, 4, 3),
    "plan_dock": lambda line: Oracle().plan_dock(line, 1, 2, 2, 1),
    "Runs.fit": lambda line: Runs.fit(line).run_length,
    "lines": lambda line: evaluate({"it": Near()}, lines=[line], accessible=3).optimum.tolist(),
}
FUNCTIONS = OF_LABELS | {
    "line": lambda line: evaluate({"it": Near()}, 1, line=line).setting,
    "View": lambda line: View(line, None, 4, 3),
    "from_observation": lambda line: View.from_observation(
        {"window": line, "hidden": [1] * 3}, accessible=4, fork=3
    ),
    "feeder": lambda line: DockView([[], []], line, None),
    "spur": lambda line: DockView([line, []], [], None, accessible=12),
}
for env_id in IDS:
    FUNCTIONS |= {
        f"make {env_id}": lambda line, env_id=env_id: gym.make(env_id, line=line).setting,
        f"make_vec {env_id}": lambda line, env_id=env_id: gym.make_vec(env_id, line=line).setting,
        f"reset {env_id}": lambda line, env_id=env_id: after_reset(env_id, line),
        f"batch {env_id}": lambda line, env_id=env_id: after_batch_reset(env_id, line),
    }
lines = st.lists(st.integers(1, 3), min_size=2, max_size=12)


@pytest.mark.parametrize("function", FUNCTIONS)
@settings(max_examples=effort(2, 6))
@given(line=lines)
def test_every_container_gives_the_answer_of_the_list(function, line):
    answers = {name: FUNCTIONS[function](hold(line)) for name, hold in CONTAINERS.items()}
    assert answers == dict.fromkeys(CONTAINERS, FUNCTIONS[function](line))


@pytest.mark.parametrize("function", OF_LABELS)
@settings(max_examples=effort(2, 6))
@given(line=lines)
def test_names_give_the_answer_of_their_numbers(function, line):
    names = [["Lille", "Lyon", "Paris"][color - 1] for color in line]
    for hold in list, np.array, pd.Series, pd.Categorical, pa.array, lambda x: np.array(x, "S"):
        assert OF_LABELS[function](hold(names)) == OF_LABELS[function](line)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_a_missing_label_is_refused_with_its_position(function):
    for line in [
        [1, None, 1],
        [1, float("nan"), 1],
        [1, pd.NA, 1],
        [1, pd.NaT, 1],
        [1, np.ma.masked, 1],
        np.array([1, np.nan, 1], np.float32),
        np.ma.array([1, 2, 1], mask=[False, True, False]),
        pd.Series([1, None, 1], dtype="Int64"),
        pd.Categorical(["Lyon", None, "Lyon"]),
        pa.array([1, None, 1]),
    ]:
        with pytest.raises(InputError, match=r"\[1\] is missing"):
            FUNCTIONS[function](line)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_what_is_no_line_is_refused(function):
    column = {"color": [1, 2, 1]}
    tables = [pd.DataFrame(column), pd.DataFrame([1, 2, 1]), pa.table(column), np.ones((3, 1), int)]
    if has_extra("train"):
        tables += [torch.ones(3, 1), list(torch.ones(3, 1)), torch.tensor(1)]
    texts = "shift.csv", "2024.parquet", "logs/shift", "1,2,1", "A|B", b"A\nB\n"
    for wrong in *tables, *texts, io.StringIO("1\n2\n1"), {1, 2}, column, 1:
        with pytest.raises(InputError):
            FUNCTIONS[function](wrong)


def test_the_rows_of_an_array_or_a_column_of_lists_are_lines():
    rows = [[1, 2, 1], [1, 2, 3]]
    for hold in np.array, pd.Series, pa.array, CONTAINERS.get("tensor", list):
        assert evaluate({"it": Near()}, lines=hold(rows)).optimum.tolist() == [2, 3]


@pytest.mark.parametrize("container", CONTAINERS)
def test_counts_come_in_the_same_containers(container):
    hold = CONTAINERS[container]
    assert gym.make("Conveyor-v0", counts=hold([3, 2])).setting.counts == (3, 2)
    assert View([1], hold([3, 2]), 4, 3).hidden == (3, 2)


@pytest.mark.parametrize("exact", [True, False])
def test_counts_from_value_counts_go_by_their_colors(exact):
    counts = pd.Series([4] * 9 + [2] * 2 + [1]).value_counts()
    assert View([1], counts, 3, 3, exact).hidden == (1, 2, 0, 9)


def test_one_line_of_names_as_bytes_is_not_taken_for_lines_of_letters():
    with pytest.raises(InputError, match="list of one or more lines"):
        evaluate({"it": Near()}, lines=np.array([b"Lyon", b"Paris"]))
