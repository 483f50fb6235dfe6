"""Other docks, and the fewest moves against the fewest rounds: python -m benchmarks.dock"""

import time
from typing import Any

import numpy as np

from conveyor_gym import Estimate, make_line, solve_dock
from conveyor_gym.agents import make_agent
from conveyor_gym.dock.rules import SEND, split_action
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import make_problem

SEED = 1000
AGENTS = "near", "beam", "learned", "guided"
#: Those of the table of other docks. The first is the reference.
TABLE_AGENTS = *AGENTS, "ppo-raw"
DOCKS = {
    "1 spur, 1 forklift": {"spurs": 1},
    "2 spurs, 1 forklift": {"forklifts": 1},
    "3 spurs, 2 forklifts": {"spurs": 3},
    "4 spurs, 4 forklifts, 10 colors": {"spurs": 4, "forklifts": 4, "counts": [40] * 10},
    "8 spurs, 3 forklifts, 20 colors": {"spurs": 8, "forklifts": 3, "counts": [20] * 20},
    "12 uneven colors": {"spurs": 2, "counts": [130 // n for n in range(1, 13)]},
    "spurs of 8, a fork of 5": {"spurs": 2, "accessible": 8, "fork": 5},
}


def other_docks(lines: int = 12) -> None:
    print("| dock | `near` |", *(f"`{agent}` |" for agent in TABLE_AGENTS[1:]))
    print("| --- |" + " ---: |" * len(TABLE_AGENTS))
    for name, options in DOCKS.items():
        games = [Episode(make_problem(**options), SEED, number) for number in range(lines)]
        players = [Player(agent, make_agent(agent)) for agent in TABLE_AGENTS]
        near, *others = np.array([[game.play(each).cost for game in games] for each in players])
        saved = (f"{Estimate.of(rounds - near):+.1f} |" for rounds in others)
        print(f"| {name} | {near.mean():.1f} |", *saved, flush=True)


def random_dock(random: np.random.Generator) -> dict[str, Any]:
    """Sizes from their whole ranges, of which the small ones are likelier."""

    def spread(most: int, least: int = 1) -> int:
        return round(least * (most / least) ** random.random())

    spurs, shares = spread(8, 2), np.arange(1.0, spread(60, 2) + 1) ** -random.choice([0, 0, 1, 2])
    return {
        "spurs": spurs,
        "forklifts": int(random.integers(1, spurs + 1)),
        "accessible": spread(spread(128, 8), 2),
        "visible": int(random.choice([0, 2, 5, 10])),
        "fork": spread(spread(32, 4), 2),
        "counts": np.ceil(spread(250, 30) * shares / shares.sum()).astype(int).tolist(),
        "run_length": random.choice([1, 1, 1, 3]),
    }


def oracle_against_agents(docks: int = 100) -> None:
    random, rows = np.random.default_rng(SEED), []
    for number in range(docks):
        game = Episode(make_problem(**random_dock(random)), SEED, number)
        rounds = (game.play(Player(agent, make_agent(agent))).cost for agent in AGENTS)
        rows.append([*game.best(), min(rounds)])
    oracle, bound, best = np.transpose(rows)
    print(
        f"\nOn {docks} random docks the oracle beat the best agent on {(oracle < best).sum()}, and "
        f"lost on {(oracle > best).sum()}. It met its bound on {(oracle == bound).sum()}, and tied "
        f"above it on {((oracle == best) & (oracle > bound)).sum()}. The best agent's gap was "
        f"{Estimate.of(100 * (best / oracle - 1))}%."
    )


def fewest_rounds_for(actions: list[int]) -> int:
    """The same sends and takes, timed as well as can be for a forklift on each of two spurs."""
    steps = [split_action(action, 5) for action in actions]
    queues = [[block for spur, block in steps[::-1] if spur == own] for own in (0, 1)]
    feeder, rounds = [spur for spur, block in steps[::-1] if block == SEND], 0
    while True:
        while feeder and queues[feeder[-1]][-1] == SEND:
            queues[feeder.pop()].pop()
        if not any(queues):
            return rounds
        for queue in queues:
            if queue and queue[-1] != SEND:
                queue.pop()
        rounds += 1


def moves_against_rounds(lines: int = 50) -> None:
    """With one forklift a round is a move, so its plan is the one with the fewest moves."""
    rows, seconds = [], []
    for number in range(lines):
        line, start = make_line([80] * 5, SEED, number), time.process_time()
        quick = solve_dock(line)
        seconds.append(time.process_time() - start)
        frugal = solve_dock(line, forklifts=1)
        quick_moves = len(quick.actions) - len(line)
        rows.append([quick_moves, quick.rounds, frugal.rounds, fewest_rounds_for(frugal.actions)])
    columns = np.array(rows).T
    print("\n| planned for | moves | rounds |\n| --- | ---: | ---: |")
    for name, part in {
        "rounds": columns[:2],
        "moves": columns[2:],
        "difference": columns[2:] - columns[:2],
    }.items():
        print(f"| {name} |", *(f"{Estimate.of(values):.1f} |" for values in part))
    print(f"A plan for rounds took {np.mean(seconds):.2f} s, and at most {max(seconds):.2f} s.")


if __name__ == "__main__":
    other_docks()
    oracle_against_agents()
    moves_against_rounds()
