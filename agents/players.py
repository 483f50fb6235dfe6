"""What a problem tells the agents that play every problem, such as `Near` and `StocOpt`."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from conveyor_gym.agents.model import Model
from conveyor_gym.support.compiled.arrays import Floats

#: A request for advice, or its answer, as JSON has it.
Message = dict[str, Any]


class ScenarioOptions(NamedTuple):
    """The scenarios that an agent draws for a decision. `None` stands for what does not apply."""

    scenarios: int | None = None
    seconds: float | None = None
    length: int | None = None


class Players(NamedTuple):
    """How one problem is played. The last argument of a player is a view of that problem."""

    near_action: Callable[[Any], int]
    #: These two first get the agent, for its options.
    stoc_opt_action: Callable[[Any, Any], int]
    stoc_opt_scores: Callable[[Any, Any], Floats]
    #: These two give the options that an agent plays with, since defaults depend on the problem.
    stoc_opt_options: Callable[[Any], ScenarioOptions]
    guided_options: Callable[[Any], ScenarioOptions]
    #: These two get the agent and its policy's model.
    guided_action: Callable[[Any, Any, Any], int]
    guided_scores: Callable[[Any, Any, Any], Floats]
    #: By the "method" and the "model" that a policy's file names.
    models: Mapping[tuple[str, str], type[Model]]
    #: The keys that a request for advice may have beyond those of every problem.
    request_keys: tuple[str, ...]
    #: Requests for a setting that between them call every kernel that advice needs.
    sample_requests: Callable[[Any], Iterator[Message]]
    #: `advise(agent, setting, request, read)`, where `read(names)` makes a `View` of some boxes.
    #: Without one, a `Belt` gives the advice.
    advise: Callable[[Any, Any, Message, Callable[[list[Any]], Any]], Message] | None = None
