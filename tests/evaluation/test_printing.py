import contextlib
import dataclasses
import io

import numpy as np
import pytest

from conveyor_gym import SUITE, Results, SuiteResults


def results(agent="mine"):
    return Results(
        setting={"counts": [3, 3]},
        seed=0,
        boxes=np.array([6, 6]),
        unit="moves",
        costs={agent: np.array([3, 3])},
        measures={agent: {"moves": np.array([3, 3])}},
        steps={agent: np.array([3, 3])},
        best_known=np.array([2, 2]),
        lower_bound=np.array([2, 2]),
        seconds={agent: np.array([6e-6, 6e-6])},
        reference=agent,
    )


def printed(value, encoding):
    output = io.TextIOWrapper(io.BytesIO(), encoding)
    with contextlib.redirect_stdout(output):
        print(value, flush=True)
    return output.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(
    ("encoding", "gap", "time"),
    [
        ("utf-8", "50.00 ± 0.00", "2 µs"),
        ("cp1252", "50.00 ± 0.00", "2 µs"),
        ("cp932", "50.00 ± 0.00", "2 us"),
        ("cp874", "50.00+/-0.00", "2 us"),
        ("ascii", "50.00+/-0.00", "2 us"),
    ],
)
def test_results_print_in_any_code_page(encoding, gap, time):
    text = printed(results(), encoding)
    assert gap in text
    assert time in text


def test_a_name_outside_the_code_page_is_spelled_out():
    assert r"\u0141ód\u017a" in printed(results("Łódź"), "cp1252")


def test_the_suites_results_print_in_ascii():
    doubled = SuiteResults({"dock": np.array([SUITE["dock"].best] * 2) * 2.0}, skipped={})
    assert "100.00+/-0.00" in printed(doubled, "ascii")


def test_results_can_be_saved_in_the_code_page_of_windows_while_the_screen_has_utf8(tmp_path):
    (tmp_path / "results.txt").write_text(printed(results(), "utf-8"), "cp1252")
    assert "50.00 ± 0.00" in (tmp_path / "results.txt").read_text("cp1252")


def test_no_figure_of_a_wide_table_is_cut_short():
    measures = {f"measure{number}": np.array([123456.5] * 2) for number in range(12)}
    wide = dataclasses.replace(results(), measures={"mine": measures | {"moves": np.array([3, 3])}})
    assert str(wide).count("123456.5") == 12
