"""`conveyor-gym collect`: an agent's episodes as a data set for offline learning."""

from typing import Annotated

import typer

from conveyor_gym.agents.registry import make_agent
from conveyor_gym.cli import options
from conveyor_gym.cli.output import note, progress_bar, show_result
from conveyor_gym.core.limits import MAX_EPISODES, check_integer, check_seed
from conveyor_gym.evaluation.datasets import ImitationOptions, collect
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import all_observations, make_problem
from conveyor_gym.support.text import printable


def collect_command(
    *,
    dataset: Annotated[str, typer.Option(metavar="ID", help="Such as conveyor/stoc-opt-v0.")],
    agent: Annotated[str, typer.Option(help=options.AGENT_HELP)] = "stoc-opt",
    episodes: Annotated[int, options.integer("Lines to play.")] = 100,
    seed: options.Seed = 0,
    setting: options.AllOptions,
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
    as_json: options.AsJson = False,
) -> None:
    """Save an agent's episodes, with their masks, as a Minari data set.

    Examples:
      conveyor-gym collect --agent stoc-opt --episodes 100 --dataset conveyor/stoc-opt-v0
      conveyor-gym collect --agent learned --scores --random-moves 0.2 --dataset conveyor/wide-v0
      conveyor-gym collect --spurs 2 --agent guided --dataset dock/guided-v0
    """
    problem = make_problem(**setting)
    episodes = check_integer("episodes", episodes, 1, MAX_EPISODES)
    seed = check_seed(seed)
    imitation = ImitationOptions(scores, random_moves)
    env_arguments: dict[str, object] = {"observation": observation}
    if reward is not None:
        env_arguments["reward"] = reward
    if oracle:
        env_arguments["oracle"] = True

    with progress_bar("Playing") as progress:
        folder, steps, has_reference_scores = collect(
            dataset_id=dataset,
            player=Player(agent, make_agent(agent)),
            problem=problem,
            arguments=env_arguments,
            episodes=episodes,
            seed=seed,
            progress=progress,
            imitation=imitation,
        )

    if not has_reference_scores:
        note("It has no reference scores: random play was as good as the best plan.")
    document = {"dataset": dataset, "folder": str(folder), "episodes": episodes, "steps": steps}
    text = f"Saved {episodes:,} episodes of {steps:,} steps in all as {dataset}, in {folder}."
    show_result(as_json, document, printable(text))
