"""Results as a table for people."""

import io
from typing import Any

from rich import box
from rich.console import Console, Group
from rich.table import Table
from rich.text import Text

from conveyor_gym.evaluation.results import Results
from conveyor_gym.files.text import plural, printable


def results_table(results: Results) -> Group:
    solved = results.optimum is not None
    table = new_table("agent", "moves", "gap %", "moves vs reference", "per decision")
    for agent, moves in results.moves.items():
        table.add_row(
            Text(printable(agent)),
            f"{moves.mean():.1f}",
            f"{results.gap(agent)}" if solved else "",
            "reference" if agent == results.reference else f"{results.difference(agent):+.2f}",
            duration(results.seconds_per_decision(agent)),
        )
    if results.optimum is None:
        note = "There are no gaps: these lines are too long for the exact solver."
    else:
        note = (
            f"Gaps are to the optimum in hindsight: {results.optimum.mean():.1f} moves on average."
        )
    notes = [note, "± is a 95% interval. Differences are paired line by line."][: results.episodes]
    split = _split_table(results) if solved and results.online_oracle else []
    return Group(Text(_title(results)), table, *map(Text, notes), *split)


def _split_table(results: Results) -> list[Table | Text]:
    table = new_table("agent", "gap %", "missing information", "better play could remove")
    for agent in results.moves:
        table.add_row(
            Text(printable(agent)), *map(format, (results.gap(agent), *results.gap_split(agent)))
        )
    oracle = printable(results.online_oracle or "")
    if results.online_oracle_is_exact:
        return [table, Text(f"No honest agent beats {oracle} in expectation.")]
    return [table, Text(f"This split rests on {oracle}: it is an estimate, not a bound.")]


def new_table(first: str, *others: str) -> Table:
    """A table in the project's style: a column of names, then columns of figures."""
    table = Table(box=box.SIMPLE_HEAD)
    table.add_column(first, overflow="fold")
    for header in others:
        table.add_column(header, justify="right", no_wrap=True)
    return table


def plain_text(renderable: Any) -> str:
    output = io.StringIO()
    Console(file=output, width=120, force_terminal=False, force_jupyter=False).print(renderable)
    return "\n".join(line.rstrip() for line in output.getvalue().splitlines())


def duration(seconds: float) -> str:
    for unit, size in ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3), ("µs", 1e-6):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds * 1e9:.3g} ns"


def _title(results: Results) -> str:
    setting, episodes = results.setting, results.episodes
    if "line" in setting:
        lines = f"A given line of {len(setting['line']):,} boxes"
        lines += f", played {episodes} times" if episodes > 1 else ""
    else:
        lines = f"{plural(episodes, 'line')} of {sum(setting['counts']):,} boxes"
    sizes = ", ".join(
        f"{name} {setting[name]}" for name in setting if name not in ("counts", "line")
    )
    return f"{lines}; {sizes}; seed {results.seed}"
