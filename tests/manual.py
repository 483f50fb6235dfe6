"""Finds the examples in the manual, and compares their output with what it shows.

CONTRIBUTING.md has the rules, for those who write a page.
"""

import json
import re
import shlex
from pathlib import Path
from typing import NamedTuple

from tests.helpers import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
NOTEBOOKS = sorted(ROOT.glob("docs/notebooks/*.ipynb"))

#: The options that make a command quick. They replace the page's own, and `None` takes one away.
#: A row applies to a command that has all of its words.
BUDGETS = {
    "collect": {"--episodes": "1", "--counts": "6,6,6,6,6"},
    "evaluate": {"--episodes": "2", "--workers": "1"},
    "evaluate --agent": {"--counts": "6,6,6,6,6"},
    "ladder": {
        "--accessible": "4",
        "--visible": "2",
        "--counts": "9,9,9",
        "--steps": "640",
        "--seeds": "1",
        "--episodes": "2",
        "--workers": "1",
    },
    "serve": {"--host": "127.0.0.1", "--port": "0"},
    "study": {"--episodes": "1", "--workers": "1"},
    "study --preset": {"--accessible": "10", "--fork": "3", "--dry-run": True},
    "study --report-only": {"--episodes": None},
    "study --scheduler": {"--scheduler": None, "--dry-run": True},
    "suite --agent": {"--task": "estimated", "--workers": "1"},
    "suite --method": {"--task": "estimated", "--workers": "1"},
    "train": {"--minutes": None, "--steps": "1", "--episodes": "2"},
    "train ppo-raw": {"--counts": "6,6,6,6,6"},
}
#: A command that shows its output runs as it is written, unless it has one of these words.
_ALWAYS_ON_BUDGET = {"ladder", "serve", "train", "--scheduler"}
#: What a player types: a hint, and then the first move until the line is empty.
_PLAYED = "h\n" + "1\n" * 1000

_ANY_BLOCK = re.compile(r"^ *```(?P<language>\w*)\n(?P<code>.*?)^ *```$", re.DOTALL | re.MULTILINE)
_OUR_COMMAND = re.compile(r"(?<![\w-])conveyor-gym +(--)?[a-z]|-m conveyor_gym")
_OUR_CODE = re.compile(r"(from|import) conveyor_gym|\bexamples/\w+\.py")
_BLOCK = re.compile(
    r"^```(?P<language>python|console)\n(?P<code>.*?)^```$(?:\s*^```text\n(?P<shown>.*?)^```$)?",
    re.DOTALL | re.MULTILINE,
)
_COMMAND = re.compile(r"^\$ (?P<command>(?:.*\\\n)*.*)\n(?P<shown>(?:(?!\$ ).*\n)*)", re.MULTILINE)
_TRAINING = re.compile(r"\.learn\(|\btrain\(|conveyor-gym (train|ladder)\b")

#: A time of computing: a short one with its unit, or the column of seconds that ends a data frame.
_TIME = re.compile(r"[\d.]+ (ns|µs|ms)\b|\b\d+\.\d{6}$")
_FIGURE = re.compile(r"[-+]?\d+(\.\d+)?")
_LAST_DECIMALS = re.compile(r"(?<=\.\d{9})\d+")  # They depend on the order of a sum.
#: Lines that say nothing: blank ones, the rule of a table, a progress bar, and a first run's note.
_NOISE = re.compile(r"-*|.*━.*|Compiling .*")


class Example(NamedTuple):
    """Python code or a command, and the output that the manual shows for it, if any."""

    code: str
    shown: str | None
    is_command: bool = False

    @property
    def trains(self) -> bool:
        return bool(_TRAINING.search(self.code))

    def shows(self, printed: str) -> bool:
        """Tells whether the printed output is the shown one. `...` stands for what is left out."""
        pattern = ""
        for line in self.comparable(self.shown).splitlines():
            if line == "...":
                pattern += r"(.*\n)?"
            else:
                pattern += ".*".join(map(re.escape, line.split("..."))) + r"\n"
        return bool(re.fullmatch(pattern, self.comparable(printed), re.DOTALL))

    def comparable(self, output: str) -> str:
        """Takes out what differs from run to run. After training, that is every figure."""
        lines = []
        for line in output.splitlines():
            line = " ".join(line.split())
            if _NOISE.fullmatch(line):
                continue
            line = _LAST_DECIMALS.sub("", _TIME.sub("TIME", line))
            if self.trains:
                line = _FIGURE.sub("FIGURE", line)
            lines.append(line + "\n")
        return "".join(lines)


class Call(NamedTuple):
    """How the test runs a command."""

    arguments: list[str]
    variables: dict[str, str]
    typed: str
    output_file: str | None


def plan_call(example: Example) -> Call:
    """Reads a command as a shell would, and puts it on its budget."""
    words = shlex.split(example.code, comments=True)

    typed = ""
    if words[0] == "echo" and words[2] == "|":
        typed = words[1] + "\n"
        words = words[3:]

    variables = {}
    while "=" in words[0]:
        name, _, value = words.pop(0).partition("=")
        variables[name] = value

    output_file = None
    if ">" in words[-2:-1]:
        output_file = words[-1]
        words = words[:-2]

    program, *arguments = words
    assert program == "conveyor-gym", f"The test cannot run {example.code}"
    if arguments[0] == "play":
        typed = _PLAYED
    if example.shown is None or _ALWAYS_ON_BUDGET.intersection(arguments):
        arguments = _put_on_budget(arguments)
    return Call(arguments=arguments, variables=variables, typed=typed, output_file=output_file)


def _put_on_budget(arguments: list[str]) -> list[str]:
    budget = {}
    for row, options in BUDGETS.items():
        command, *flags = row.split()
        if command == arguments[0] and set(flags) <= set(arguments):
            budget |= options

    kept = []
    words = iter(arguments)
    for word in words:
        if word.partition("=")[0] not in budget:
            kept.append(word)
        elif word in budget and budget[word] is not True:
            next(words)  # This is the page's own value.

    for flag, value in budget.items():
        if value is True:
            kept.append(flag)
        elif value is not None:
            kept += [flag, value]
    return kept


def find_unrun_blocks(text: str) -> list[str]:
    """Lists the blocks of a page that hold a command or an example which no test would run."""
    unrun = []
    for block in _ANY_BLOCK.finditer(text):
        code = block["code"]
        if block["language"] in ("sh", "bash", "shell", "py"):
            is_unrun = _OUR_COMMAND.search(code) or _OUR_CODE.search(code)
        elif block["language"] == "console":
            is_unrun = not code.startswith("$ ")
        else:
            is_unrun = False
        if is_unrun:
            unrun.append(code)
    return unrun


def read_examples(document: Path) -> list[Example]:
    """Lists the examples of a page or a notebook, in order."""
    text = document.read_text("utf-8")
    if document.suffix == ".ipynb":
        return _notebook_examples(text)
    return page_examples(text)


def page_examples(text: str) -> list[Example]:
    """Lists the Python blocks of a page, and its commands of conveyor-gym."""
    examples = []
    for block in _BLOCK.finditer(text):
        if block["language"] == "python":
            examples.append(Example(block["code"], block["shown"]))
            continue
        for step in _COMMAND.finditer(block["code"]):
            command = step["command"].replace("\\\n", " ")
            # The service's own tests run the `curl` commands, since those need a server.
            if _OUR_COMMAND.search(command):
                shown = step["shown"] if step["shown"].strip() else None
                examples.append(Example(command, shown, is_command=True))
    return examples


def _notebook_examples(text: str) -> list[Example]:
    examples = []
    for cell in json.loads(text)["cells"]:
        if cell["cell_type"] != "code":
            continue
        printed = [output for output in cell["outputs"] if output.get("name") == "stdout"]
        shown = "".join("".join(output["text"]) for output in printed)
        examples.append(Example("".join(cell["source"]), shown))
    return examples
