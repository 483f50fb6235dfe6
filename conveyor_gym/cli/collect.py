"""`conveyor-gym collect`."""

from typing import Annotated

import typer

from conveyor_gym.agents.registry import make_agent
from conveyor_gym.cli import options
from conveyor_gym.cli.output import note, progress_bar, show_result
from conveyor_gym.cli.setting_options import AllOptions
from conveyor_gym.core.limits import MAX_EPISODES, check_integer, check_seed
from conveyor_gym.evaluation.datasets import collect
from conveyor_gym.evaluation.lesson import Lesson
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import all_observations, make_problem
from conveyor_gym.support.files.text import printable


def command(
    *,
    dataset: Annotated[str, typer.Option(metavar="ID", help="Such as conveyor/stoc-opt-v0.")],
    agent: Annotated[str, typer.Option(help=options.AGENT_HELP)] = "stoc-opt",
    episodes: Annotated[int, options.whole("Lines to play.")] = 100,
    seed: options.Seed = 0,
    setting: AllOptions,
    observation: Annotated[
        str, typer.Option(help=f"One of {', '.join(all_observations())}.")
    ] = "dict",
    reward: Annotated[str | None, typer.Option(help="moves or regret.  [default: moves]")] = None,
    oracle: Annotated[bool, typer.Option("--oracle", help="Store the oracle's infos too.")] = False,
    scores: Annotated[
        bool, typer.Option("--scores", help="Store the agent's score of every action.")
    ] = False,
    random_moves: Annotated[
        float,
        options.number("The share of steps that take a random action in place of the agent's."),
    ] = 0,
    as_json: options.Json = False,
) -> None:
    """Save an agent's episodes, with their masks, as a Minari data set.

    \b
    Examples:
      conveyor-gym collect --agent stoc-opt --episodes 100 --dataset conveyor/stoc-opt-v0
      conveyor-gym collect --agent learned --scores --random-moves 0.2 --dataset conveyor/wide-v0
      conveyor-gym collect --spurs 2 --agent guided --dataset dock/guided-v0
    """
    problem = make_problem(**setting)
    given = {"observation": observation, "reward": reward, "oracle": oracle}
    arguments = {name: value for name, value in given.items() if value not in (None, False)}
    run = check_integer("episodes", episodes, 1, MAX_EPISODES), check_seed(seed)
    lesson = Lesson(scores, random_moves)
    with progress_bar("Playing") as progress:
        player = Player(agent, make_agent(agent))
        folder, steps, is_scored = collect(
            dataset, player, problem, arguments, *run, progress, lesson
        )
    if not is_scored:
        note("It has no reference scores: random play was as good as the best plan.")
    saved = {"dataset": dataset, "folder": str(folder), "episodes": episodes, "steps": steps}
    text = f"Saved {episodes:,} episodes of {steps:,} steps in all as {dataset}, in {folder}."
    show_result(as_json, saved, printable(text))
