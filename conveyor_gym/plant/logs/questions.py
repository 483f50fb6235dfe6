"""The wording of the questions that stop the reader.

A question is a text that goes on from the file's name: its evidence, and then the option for each
answer. For example: 'hides 4 rows. To leave them out, give --shown-rows. To count them, give
--every-row.'
"""

import shlex
from collections.abc import Iterable, Sequence

from conveyor_gym.core.names import tidy
from conveyor_gym.errors import InputError
from conveyor_gym.support.text import first_few

#: No more columns of a table are examined, or listed in a message.
MOST_COLUMNS = 200


def question(evidence: str, *answers: str) -> str:
    """Words a question from its evidence and its answers."""
    return " ".join([f"{evidence}.", *answers])


def answer(case: str, *options: Sequence[str]) -> str:
    """Words one answer. Of several options, each a list of arguments, the user is to give one."""
    choices = " or ".join(shlex.join(option) for option in options)
    return f"{case}, give {choices}."


EVERY_ROW = answer("To keep each row as one box", ["--every-row"])


def ask_all(questions: list[str]) -> InputError:
    """Makes the one error that asks all the open questions."""
    if len(questions) == 1:
        return InputError(questions[0])
    numbered = [f"({number}) It {text}" for number, text in enumerate(questions, start=1)]
    return InputError(f"leaves {len(questions)} questions open. {' '.join(numbered)}")


def ask_to_choose(problem: str, names: Iterable[str], option: str = "--column") -> InputError:
    """Makes the error that lists the columns or sheets that could be meant."""
    return InputError(f"has {problem}: {listing(names)}. Choose one with {option}.")


def listing(cells: Iterable[str], most: int = MOST_COLUMNS) -> str:
    """Lists cells or headings for a message, each cut to a readable length."""
    return first_few((tidy(cell)[:40] for cell in cells), most)
