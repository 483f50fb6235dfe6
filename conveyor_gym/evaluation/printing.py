"""Tables for people: the project's style of them, and the table of an evaluation's results."""

import io
import sys
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

from rich import box
from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from conveyor_gym.evaluation.statistics import Estimate, estimate_in
from conveyor_gym.support.files import JsonObject
from conveyor_gym.support.text import plural, printable

#: For text that goes to no terminal. No table is wider, so no figure is cut short.
FULL_WIDTH = 240
# Windows writes a file or a pipe in a code page that has no characters for drawing boxes.
_RULE_UNDER_HEADERS = box.Box(str(box.SIMPLE_HEAD).replace("─", "-"), ascii=True)
#: What stands for a sign that the output cannot hold. Those in a table's cells keep their width.
_ASCII_SIGNS = {" ± ": "+/-", "±": "+/-", "µs": "us"}
_SECONDS_IN = {"h": 3600, "min": 60, "s": 1, "ms": 1e-3, "µs": 1e-6}


def new_table(first: str, *others: str) -> Table:
    """Makes a table in the project's style: a column of names, then columns of figures."""
    table = Table(box=_RULE_UNDER_HEADERS)
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(header, justify="right", no_wrap=True)
    return table


def markdown_table(headers: list[str], rows: Sequence[Sequence[str]]) -> str:
    """Writes a table in Markdown. The cells must be escaped already."""
    rule = ["---"] * len(headers)
    return "\n".join(f"| {' | '.join(row)} |" for row in (headers, rule, *rows))


def plain_text(renderable: RenderableType) -> str:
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
    """Words a time with three digits and the unit that suits it, such as "1.25 ms"."""
    for unit, size in _SECONDS_IN.items():
        rounds_to_one_or_more = seconds >= 0.9995 * size
        if rounds_to_one_or_more:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def estimate_text(estimate: Estimate | None, style: str = ".2f") -> str:
    """Writes an estimate for a table's cell, which is blank if there is none."""
    if estimate is None:
        return ""
    return format(estimate, style)


def group_measures(names: Iterable[str]) -> dict[str, list[str]]:
    """Sorts measures under headings. Shares such as "served_1" stand together, under "served %"."""
    groups: dict[str, list[str]] = {}
    for name in names:
        heading = name
        if _is_share(name):
            stem, _, _ = name.partition("_")
            heading = f"{stem} %"
        groups.setdefault(heading, []).append(name)
    return groups


def measure_text(means: Mapping[str, float | None]) -> str:
    """Writes the means of the measures under one heading, and leaves out the unknown ones."""
    texts = []
    for name, mean in means.items():
        if mean is None:
            continue
        if _is_share(name):
            texts.append(f"{100 * mean:.0f}")
        else:
            texts.append(f"{mean:.1f}")
    return " ".join(texts)


def _is_share(measure: str) -> bool:
    return "_" in measure


def results_table(results: JsonObject, measures: list[str], why_no_gaps: str) -> Group:
    """Lays out `Results.to_dict()`: a title, a row for each agent, and notes on how to read it."""
    notes = [_gaps_note(results) or why_no_gaps, *results["notices"], *_interval_notes(results)]
    parts: list[RenderableType] = [Text(_title(results)), _agents_table(results, measures)]
    parts += [Text(note) for note in notes]
    if results["best_known"] and results["online_oracle"]:
        parts.append(_split_table(results))
        parts.append(Text(_split_note(results)))
    return Group(*parts)


def _agents_table(results: JsonObject, measures: list[str]) -> Table:
    unit = results["unit"]
    has_gaps = results["best_known"] is not None
    other_measures = {}
    if unit in measures:  # A variant is compared by its cost alone.
        other_measures = group_measures(name for name in measures if name != unit)
    headers = [unit, *other_measures]
    if has_gaps:
        headers.append("gap %")

    table = new_table("agent", *headers, f"{unit} vs reference", "per decision")
    for agent, summary in results["agents"].items():
        row = [f"{summary['mean_cost']:.1f}"]
        for names in other_measures.values():
            row.append(measure_text({name: summary[f"mean_{name}"] for name in names}))
        if has_gaps:
            row.append(f"{estimate_in(summary, 'gap')}")
        if agent == results["reference"]:
            row.append("reference")
        else:
            row.append(f"{estimate_in(summary, 'difference'):+.2f}")
        row.append(duration(summary["seconds_per_decision"]))
        table.add_row(Text(printable(agent)), *row)
    return table


def _gaps_note(results: JsonObject) -> str | None:
    """Says what the gaps are measured against, if there are any."""
    if results["best_known"] is None:
        return None
    mean = f"{fmean(results['best_known']):.1f} {results['unit']} on average"
    if results["optimum"]:
        return f"Gaps are to the optimum in hindsight: {mean}."
    bound = fmean(results["lower_bound"])
    return f"Gaps are to the best known in hindsight: {mean}. The proven bound is {bound:.1f}."


def _interval_notes(results: JsonObject) -> list[str]:
    """Says what the intervals cover."""
    if results["episodes"] == 1:
        return []
    if "line" in results["setting"]:
        return ["± is a 95% interval of chance on this one line. It says nothing of others."]
    notes = ["± is a 95% interval. Differences are paired line by line."]
    if _repeats_given_lines(results):
        notes.append("Some given lines were played again, so ± is too narrow for other lines.")
    return notes


def _repeats_given_lines(results: JsonObject) -> bool:
    """Tells whether a setting of a mix played one of its given lines more than once."""
    indices = results.get("setting_indices", [])
    lines = results.get("line_indices", [None] * len(indices))
    played = []
    for index, line in zip(indices, lines, strict=True):
        is_random = "counts" in results["setting"]["settings"][index]
        if not is_random:
            played.append((index, line))
    return len(set(played)) < len(played)


def _split_table(results: JsonObject) -> Table:
    """Lays out each agent's gap by its cause."""
    table = new_table("agent", "gap %", "missing information", "better play could remove")
    for agent, summary in results["agents"].items():
        parts = [estimate_in(summary, name) for name in ("gap", "information_gap", "avoidable_gap")]
        table.add_row(Text(printable(agent)), *map(format, parts))
    return table


def _split_note(results: JsonObject) -> str:
    oracle = printable(results["online_oracle"])
    if results["online_oracle_is_exact"]:
        return f"No honest agent beats {oracle} in expectation."
    return f"This split rests on {oracle}: it is an estimate, not a bound."


def _title(results: JsonObject) -> str:
    return f"{_describe_lines(results)}; {_describe_setting(results)}; seed {results['seed']}"


def _describe_lines(results: JsonObject) -> str:
    """Words how many lines were played, and how long they were."""
    setting = results["setting"]
    episodes = results["episodes"]
    shortest = min(results["boxes"])
    longest = max(results["boxes"])
    boxes = f"{longest:,} boxes"
    if shortest < longest:
        boxes = f"{shortest:,} to {boxes}"

    if "line" in setting and episodes == 1:
        return f"A given line of {boxes}"
    if "line" in setting:
        return f"A given line of {boxes}, played {episodes} times"
    if "counts" in setting or "settings" in setting:
        return f"{plural(episodes, 'line')} of {boxes}"
    return f"{plural(episodes, 'given line')} of {boxes}"


def _describe_setting(results: JsonObject) -> str:
    """Words the options of one setting, or the size of a mix."""
    setting = results["setting"]
    if "settings" not in setting:
        options = [name for name in setting if name not in ("counts", "line")]
        return ", ".join(f"{name} {setting[name]}" for name in options)
    settings = len(setting["settings"])
    played = len(set(results["setting_indices"]))
    text = f"a mix of {plural(settings, 'setting')}"
    if played < settings:
        text += f", {played:,} of them played"
    return text
