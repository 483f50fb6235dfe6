"""A study's folder: its design in study.json, and its runs in runs.csv.

A run is appended as soon as it ends, so a kill or a full disk loses none that finished. The rows
are read as a study writes them, and as a spreadsheet may save them again.

study.json has the options, the package's version, the checksums of the agents' files, and the
format's version. That is 2, and version 1 opens too.

runs.csv has the columns `agent`, `accessible`, `visible`, `fork`, `episode`, `moves`, `optimum`,
`scenarios` and `seconds_per_decision`. `optimum` is empty where it is not proven, and `scenarios`
is the mean over the decisions that drew any. On a dock, rows add `spurs`, `forklifts`, `rounds`,
`served_1`, `served_2` and so on, and `best_known` replaces `optimum`.
"""

import codecs
import csv
import io
import json
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import NamedTuple

from conveyor_gym.core.setting import Setting
from conveyor_gym.errors import InputError
from conveyor_gym.evaluation.study.design import Cell, Entry, RunKey, StudyDesign
from conveyor_gym.support.files import (
    JsonObject,
    check_format,
    folder_lock,
    name_file_in_errors,
    write_text,
)
from conveyor_gym.support.text import csv_cell, csv_text
from conveyor_gym.version import __version__

FORMAT = "conveyor-gym study"
VERSION = 2
DESIGN_FILE = "study.json"
RUNS_FILE = "runs.csv"
REPORT_FILE = "report.md"

#: What a spreadsheet may put between the cells of a row.
_SEPARATORS = ",;\t|"
#: A number from 0 up, with a decimal point or a decimal comma.
_NUMBER = re.compile(r"\d+([.,]\d*)?([eE][-+]?\d\d?)?")
#: A study ends each row with a time that has nine decimals.
_END_OF_WHOLE_ROW = re.compile(rb'\.\d{9}"?$')


class RunRecord(NamedTuple):
    """What is stored of a finished run.

    Attributes:
        measures: The moves, and whatever else `Problem.measure` gives.
        best: The cost in hindsight: the optimum if it is proven, or on a dock the best known.
        scenarios: The mean number of scenarios in the decisions that drew any.
        seconds_per_decision: The agent's mean time for a step.
    """

    measures: dict[str, float]
    best: int | None
    scenarios: float | None
    seconds_per_decision: float


@contextmanager
def open_study(
    folder: Path, design: StudyDesign
) -> Iterator[tuple[set[RunKey], Callable[[RunKey, RunRecord], None]]]:
    """Locks the folder. Yields the runs that are finished, and a function that saves one more."""
    path = folder / RUNS_FILE
    with folder_lock(folder, "study"):
        check_same_study(folder, design)
        if not (folder / DESIGN_FILE).exists():
            _write_design(folder, design)
        runs, added_columns = _parse_runs(path, design)
        if added_columns:
            raise InputError(
                f'Going on would drop the column "{added_columns[0]}" of {path}. Move it.'
            )
        _tidy_runs(path, design, runs)
        with path.open("ab", buffering=0) as file:

            def save_run(key: RunKey, record: RunRecord) -> None:
                unwritten = _format_run(design, key, record).encode()
                with name_file_in_errors(path):
                    while unwritten:
                        written = file.write(unwritten)
                        unwritten = unwritten[written:]
                    os.fsync(file.fileno())
                runs[key] = record

            yield set(runs), save_run
        _tidy_runs(path, design, runs)


def check_same_study(folder: Path, design: StudyDesign) -> None:
    """Refuses a folder that holds another study, or files that a new study would replace."""
    if not (folder / DESIGN_FILE).exists():
        for name in (RUNS_FILE, REPORT_FILE):
            if (folder / name).exists():
                raise InputError(
                    f"{folder} has a {name} but no {DESIGN_FILE}. Choose another folder."
                )
        return

    stored = read_design(folder)
    differences = stored.differences(design)
    if differences:
        raise InputError(
            f"{folder} holds a study with other {' and '.join(differences)}, as its "
            f"{DESIGN_FILE} shows. Options that are left out count as their defaults. "
            "Choose another folder, or give --out alone to go on with that one."
        )
    for agent in stored.agents:
        stored.check_file(agent)


def read_design(folder: Path) -> StudyDesign:
    """Reads a folder's study.json."""
    path = folder / DESIGN_FILE
    if not path.is_file():
        raise InputError(f"{folder} holds no study: it has no {DESIGN_FILE}.")
    try:
        document = json.loads(path.read_bytes())
        if isinstance(document, dict) and document.get("version") == 1:
            document["version"] = 2  # It added "more", and changed nothing else.
        check_format(path, document, FORMAT, VERSION)
        stored = document["plan"]
        common_sizes = {size: stored[size] for size in Setting.sizes}
        return StudyDesign(
            grid=common_sizes | (stored.get("more") or {}),
            lines=stored["lines"],
            seed=stored["seed"],
            entries=[Entry(**entry) for entry in stored["entries"]],
            checksums=dict(document.get("checksums", {})),
        )
    except (ValueError, KeyError, TypeError) as error:
        names_the_file = str(error).startswith(str(path))
        if names_the_file:
            raise
        raise InputError(f"{path} is damaged: {error!r}.") from error


def _write_design(folder: Path, design: StudyDesign) -> None:
    """Writes study.json. The sizes that only some problems have stand apart, under "more"."""
    more_sizes = {axis: values for axis, values in design.grid.items() if axis not in Setting.sizes}
    document: JsonObject = {
        "format": FORMAT,
        "version": VERSION,
        "package_version": __version__,
        "plan": {
            **{size: design.grid[size] for size in Setting.sizes},
            "lines": design.lines,
            "seed": design.seed,
            "entries": [asdict(entry) for entry in design.entries],
            "more": more_sizes,
        },
    }
    if design.checksums:  # They stand beside "plan", where earlier releases pass over them.
        document["checksums"] = design.checksums
    write_text(folder / DESIGN_FILE, json.dumps(document, indent=1))


def _columns(design: StudyDesign) -> list[str]:
    """Lists the headings of runs.csv."""
    results = [*design.measures, design.largest.best_name, "scenarios", "seconds_per_decision"]
    return ["agent", *design.grid, "episode", *results]


def _format_run(design: StudyDesign, key: RunKey, record: RunRecord) -> str:
    """Writes a row of runs.csv."""
    row = [
        key.agent,
        *key.cell.sizes().values(),
        key.episode,
        *(_rounded(record.measures.get(name), 4) for name in design.measures),
        record.best,
        _rounded(record.scenarios, 2),
        f"{record.seconds_per_decision:.9f}",
    ]
    return csv_text([row])


def _rounded(value: float | None, decimals: int) -> float | None:
    if value is None:
        return None
    return round(value, decimals)


def _tidy_runs(path: Path, design: StudyDesign, runs: Mapping[RunKey, RunRecord]) -> None:
    """Makes runs.csv hold whole rows only, in the study's own form and order."""
    rows = [_format_run(design, key, runs[key]) for key in design.run_keys() if key in runs]
    text = csv_text([_columns(design)]) + "".join(rows)
    if not path.exists() or path.read_bytes() != text.encode():
        write_text(path, text)


def read_runs(folder: Path, design: StudyDesign) -> dict[RunKey, RunRecord]:
    """Reads the finished runs of a folder."""
    runs, _ = _parse_runs(folder / RUNS_FILE, design)
    return runs


def _parse_runs(path: Path, design: StudyDesign) -> tuple[dict[RunKey, RunRecord], list[str]]:
    """Reads the finished runs, and the headings of any columns that someone has added."""
    rows = _read_rows(path)
    if not rows:
        return {}, []
    (_, headings), *body = rows
    header = [_column_name(heading) for heading in headings]
    columns = _columns(design)
    for name in columns:
        if name not in header:
            raise InputError(f'{path} has no column "{name}" in its first row.')

    # A spreadsheet may drop the apostrophe that keeps a name from being taken for a formula.
    agents_by_text = {}
    for agent in design.agents:
        agents_by_text[agent.strip()] = agent
        agents_by_text[csv_cell(agent).strip()] = agent
    planned = set(design.run_keys())
    runs: dict[RunKey, RunRecord] = {}
    for row_number, row in body:
        cells = dict(zip(header, row, strict=False))
        try:
            numbers = {name: _parse_number(cells[name]) for name in columns if name != "agent"}
            key, record = _parse_run(design, agents_by_text[cells["agent"]], numbers)
            if key not in planned:
                raise KeyError(key)
        except (ValueError, KeyError) as error:
            raise InputError(
                f"Row {row_number} of {path} is no run of this study ({error!r}). "
                "Delete the row to have its run played again."
            ) from None
        runs.setdefault(key, record)
    return runs, [name for name in header if name and name not in columns]


def _read_rows(path: Path) -> list[tuple[int, list[str]]]:
    """Reads the rows that are not blank, each with its number in the file."""
    import chardet

    if not path.exists():
        return []
    content = _without_cut_row(path.read_bytes())
    era = chardet.EncodingEra.MODERN_WEB
    detected = chardet.detect(content, encoding_era=era, max_bytes=len(content) + 1)
    try:
        text = content.decode(detected["encoding"] or "utf-8")
        # A power cut can leave zeros in a file, and DOS programs end one with Ctrl-Z.
        text = text.replace("\0", "").lstrip("\ufeff").rstrip("\x1a")
        lines = io.StringIO(text, newline=None).readlines()
        if lines and lines[0].lower().startswith("sep="):  # It only tells Excel the separator.
            lines[0] = "\n"
        headings = next((line for line in lines if "agent" in line.lower()), "")
        separator = max(_SEPARATORS, key=headings.count)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except (UnicodeError, csv.Error) as error:
        raise InputError(f"{path} cannot be read: {error}. Save it as CSV.") from error
    return [(number, cells) for number, cells in rows if any(cells)]


def _without_cut_row(content: bytes) -> bytes:
    """Drops a last row that a kill or a full disk has cut short."""
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content  # A study never writes UTF-16, so a spreadsheet has saved it whole.
    last_row_start = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    if _END_OF_WHOLE_ROW.search(content, last_row_start):
        return content
    return content[:last_row_start]


def _column_name(heading: str) -> str:
    """Spells a heading as a study does: "Best Known" and "bestKnown" become "best_known"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading)
    return "_".join(re.findall(r"[^\W_]+", spaced.lower()))


def _parse_number(text: str) -> float | None:
    if not text:
        return None
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{text} is no number")
    return float(text.replace(",", "."))


def _parse_run(
    design: StudyDesign, agent: str, numbers: Mapping[str, float | None]
) -> tuple[RunKey, RunRecord]:
    """Makes a run of a row's numbers, in which an empty cell is `None`."""

    def whole(column: str) -> int:
        number = numbers[column]
        if number is None or not number.is_integer():
            raise ValueError(f"{column} is empty, or no whole number")
        return int(number)

    seconds = numbers["seconds_per_decision"]
    if seconds is None:
        raise ValueError("seconds_per_decision is empty")
    measures: dict[str, float] = {}
    for name in design.measures:
        value = numbers[name]
        if name in (design.largest.unit, "moves"):
            measures[name] = whole(name)
        elif value is not None:
            measures[name] = value
    best = None
    if numbers[design.largest.best_name] is not None:
        best = whole(design.largest.best_name)

    cell = Cell.of({axis: whole(axis) for axis in design.grid})
    key = RunKey(agent, cell, whole("episode"))
    return key, RunRecord(measures, best, numbers["scenarios"], seconds)
