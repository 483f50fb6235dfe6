"""The scores that an agent had when it moved, for traces and data sets.

An agent may have a memory, a random generator or a time limit. Asking it for its scores would then
give other numbers than it moved by, and might change its later moves.
"""

import copy
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def recording_scores(agent: Any, view: Any) -> Iterator[list[Any]]:
    """Yields a list that gets the result of each call of `agent.scores(view)` inside the block."""
    recorded: list[Any] = []
    scores = agent.scores

    def record(*args: Any, **kwargs: Any) -> Any:
        result = scores(*args, **kwargs)
        arguments = [*args, *kwargs.values()]
        if len(arguments) == 1 and arguments[0] is view:
            # The agent may go on to change the result in place.
            recorded.append(result.tolist() if hasattr(result, "tolist") else copy.copy(result))
        return result

    attributes = getattr(agent, "__dict__", None)
    if not isinstance(attributes, dict):  # With `__slots__`, a method cannot be replaced.
        yield recorded
        return
    is_attribute = "scores" in attributes
    attributes["scores"] = record
    try:
        yield recorded
    finally:
        if is_attribute:
            attributes["scores"] = scores
        else:
            attributes.pop("scores", None)


def copy_agent(agent: Any) -> Any:
    """Copies an agent, so that the copy can be asked for scores and the agent stays as it is."""
    # The scores of a built-in agent depend on no earlier move, and its tables may be large.
    if type(agent).__module__.startswith("conveyor_gym."):
        return copy.copy(agent)
    try:
        return copy.deepcopy(agent)
    except Exception:  # It holds something like a lock or a file, which the copy has to share.
        return copy.copy(agent)
