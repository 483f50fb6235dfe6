"""Results as a table for people."""

import io
import math
import sys
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from conveyor_gym.evaluation.statistics import Estimate
from conveyor_gym.support.files.text import plural, printable

#: For text that goes to no terminal. No table is wider, so no figure is cut short.
FULL_WIDTH = 240
# Windows writes a file or a pipe in a code page that has no characters for drawing boxes.
_RULE_UNDER_HEADERS = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)
#: What stands for a sign that the output cannot hold. Those in a table's cells keep their width.
_ASCII_SIGNS = {" ± ": "+/-", "±": "+/-", "µs": "us"}


def results_table(results: dict[str, Any], measures: list[str], why_no_gaps: str) -> Group:
    """The table of `Results.to_dict()`."""
    unit, optima = results["unit"], results["best_known"]
    others = group_measures([name for name in measures if name != unit and unit in measures])
    gap_header = ["gap %"] if optima else []
    table = new_table("agent", unit, *others, *gap_header, f"{unit} vs reference", "per decision")
    for agent, summary in results["agents"].items():
        row = [f"{summary['mean_cost']:.1f}"]
        row += [measure_text({n: summary[f"mean_{n}"] for n in group}) for group in others.values()]
        if optima:
            row.append(f"{estimate_in(summary, 'gap')}")
        is_reference = agent == results["reference"]
        row.append("reference" if is_reference else f"{estimate_in(summary, 'difference'):+.2f}")
        table.add_row(Text(printable(agent)), *row, duration(summary["seconds_per_decision"]))
    note = why_no_gaps
    if results["optimum"]:
        note = f"Gaps are to the optimum in hindsight: {fmean(optima):.1f} {unit} on average."
    elif optima:
        note = (
            f"Gaps are to the best known in hindsight: {fmean(optima):.1f} {unit} on average. "
            f"The proven bound is {fmean(results['lower_bound']):.1f}."
        )
    notes = [note, *results["notices"]]
    if results["episodes"] > 1 and "line" in results["setting"]:
        notes.append("± is a 95% interval of chance on this one line. It says nothing of others.")
    elif results["episodes"] > 1:
        notes.append("± is a 95% interval. Differences are paired line by line.")
    if _repeats_given_lines(results):
        notes.append("Some given lines were played again, so ± is too narrow for other lines.")
    split = _split_table(results) if optima and results["online_oracle"] else []
    return Group(Text(_title(results)), table, *map(Text, notes), *split)


def _repeats_given_lines(results: dict[str, Any]) -> bool:
    """Tells whether a setting of a mix played one of its given lines more than once."""
    indices = results.get("setting_indices", [])
    lines = results.get("line_indices", [None] * len(indices))
    played = []
    for index, line in zip(indices, lines, strict=True):
        is_random = "counts" in results["setting"]["settings"][index]
        if not is_random:
            played.append((index, line))
    return len(set(played)) < len(played)


def group_measures(names: Iterable[str]) -> dict[str, list[str]]:
    """The measures under each heading. Numbered ones are shares, and stand together."""
    groups: dict[str, list[str]] = {}
    for name in names:
        stem, _, number = name.partition("_")
        groups.setdefault(f"{stem} %" if number else name, []).append(name)
    return groups


def measure_text(means: Mapping[str, float | None]) -> str:
    known = {name: mean for name, mean in means.items() if mean is not None}
    return " ".join(f"{100 * m:.0f}" if "_" in name else f"{m:.1f}" for name, m in known.items())


def _split_table(results: dict[str, Any]) -> list[Table | Text]:
    table = new_table("agent", "gap %", "missing information", "better play could remove")
    for agent, summary in results["agents"].items():
        parts = (estimate_in(summary, name) for name in ("gap", "information_gap", "avoidable_gap"))
        table.add_row(Text(printable(agent)), *map(format, parts))
    oracle = printable(results["online_oracle"])
    if results["online_oracle_is_exact"]:
        return [table, Text(f"No honest agent beats {oracle} in expectation.")]
    return [table, Text(f"This split rests on {oracle}: it is an estimate, not a bound.")]


def estimate_in(summary: dict[str, Any], name: str) -> Estimate:
    return Estimate(summary[name], *(summary[f"{name}_ci"] or (math.nan, math.nan)))


def new_table(first: str, *others: str) -> Table:
    """A table in the project's style: a column of names, then columns of figures."""
    table = Table(box=_RULE_UNDER_HEADERS)
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(header, justify="right", no_wrap=True)
    return table


def estimate_text(estimate: Estimate | None, style: str = ".2f") -> str:
    return "" if estimate is None else format(estimate, style)


def markdown_table(headers: list[str], rows: Sequence[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, ["---"] * len(headers), *rows))


def plain_text(renderable: Any) -> str:
    """Renders a result as text that `print` can write, whatever the encoding of the output."""
    output = io.StringIO()
    console = Console(file=output, width=FULL_WIDTH, force_terminal=False, force_jupyter=False)
    console.print(renderable)
    text = "\n".join(line.rstrip() for line in output.getvalue().splitlines())
    return _fit_encoding(text, getattr(sys.stdout, "encoding", None) or "utf-8")


def _fit_encoding(text: str, encoding: str) -> str:
    """Spells out the characters that the encoding lacks."""
    for sign, spelling in _ASCII_SIGNS.items():
        is_encodable = sign.encode(encoding, "ignore").decode(encoding) == sign
        if not is_encodable:
            text = text.replace(sign, spelling)
    return text.encode(encoding, "backslashreplace").decode(encoding)


def duration(seconds: float) -> str:
    for unit, size in ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def _title(results: dict[str, Any]) -> str:
    setting, episodes = results["setting"], results["episodes"]
    if "settings" in setting:
        return _mix_title(results)
    if "line" in setting:
        lines = f"A given line of {len(setting['line']):,} boxes"
        lines += f", played {episodes} times" if episodes > 1 else ""
    elif "counts" in setting:
        lines = f"{plural(episodes, 'line')} of {sum(setting['counts']):,} boxes"
    else:
        lines = f"{plural(episodes, 'given line')} of {_lengths(results)} boxes"
    sizes = ", ".join(
        f"{name} {setting[name]}" for name in setting if name not in ("counts", "line")
    )
    return f"{lines}; {sizes}; seed {results['seed']}"


def _mix_title(results: dict[str, Any]) -> str:
    lines = f"{plural(results['episodes'], 'line')} of {_lengths(results)} boxes"
    settings = len(results["setting"]["settings"])
    played = len(set(results["setting_indices"]))
    mix = f"a mix of {plural(settings, 'setting')}"
    if played < settings:
        mix += f", {played:,} of them played"
    return f"{lines}; {mix}; seed {results['seed']}"


def _lengths(results: dict[str, Any]) -> str:
    """Words the range of the lines' lengths, such as "150 to 400"."""
    return " to ".join(dict.fromkeys(f"{end(results['boxes']):,}" for end in (min, max)))
