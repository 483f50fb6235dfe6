"""Finds the examples in the manual, and compares their output with what it shows.

CONTRIBUTING.md has the rules, for those who write a page.
"""

import json
import re
from pathlib import Path
from typing import NamedTuple

from tests.helpers import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")])
NOTEBOOKS = sorted(ROOT.glob("docs/notebooks/*.ipynb"))

_BLOCK = re.compile(
    r"^```(?P<language>python|console)\n(?P<code>.*?)^```$(?:\s*^```text\n(?P<shown>.*?)^```$)?",
    re.DOTALL | re.MULTILINE,
)
_COMMAND = re.compile(r"^\$ (?P<command>(?:.*\\\n)*.*)\n(?P<shown>(?:(?!\$ ).*\n)*)", re.MULTILINE)
_TRAINING = re.compile(r"\.learn\(|\btrain\(")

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


def read_examples(document: Path) -> list[Example]:
    """Lists the examples of a page or a notebook, in order."""
    text = document.read_text("utf-8")
    if document.suffix == ".ipynb":
        return _notebook_examples(text)
    return page_examples(text)


def page_examples(text: str) -> list[Example]:
    """Lists the Python blocks of a page, and the commands whose output it shows."""
    examples = []
    for block in _BLOCK.finditer(text):
        if block["language"] == "python":
            examples.append(Example(block["code"], block["shown"]))
            continue
        for step in _COMMAND.finditer(block["code"]):
            command = step["command"].replace("\\\n", " ")
            # The service's own tests run the `curl` commands, since those need a server.
            if step["shown"] and not command.startswith("curl "):
                examples.append(Example(command, step["shown"], is_command=True))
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
