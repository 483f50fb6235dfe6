"""Other docks, and the fewest moves against the fewest rounds.

Run it as: python -m benchmarks.dock
"""

import time
from collections import deque

import numpy as np

from benchmarks.timing import print_header, print_row
from conveyor_gym import Estimate, make_line, solve_dock
from conveyor_gym.agents import make_agent
from conveyor_gym.dock.rules import SEND, split_action
from conveyor_gym.evaluation.episode import Episode
from conveyor_gym.evaluation.player import Player
from conveyor_gym.problems import make_problem

SEED = 1000
AGENTS = "near", "beam", "learned", "guided"
#: The agents in the table of other docks. The first is the reference.
TABLE_AGENTS = *AGENTS, "ppo-raw"
DOCKS = {
    "1 spur, 1 forklift": {"spurs": 1},
    "2 spurs, 1 forklift": {"forklifts": 1},
    "3 spurs, 2 forklifts": {"spurs": 3},
    "4 spurs, 4 forklifts, 10 colors": {"spurs": 4, "forklifts": 4, "counts": [40] * 10},
    "8 spurs, 3 forklifts, 20 colors": {"spurs": 8, "forklifts": 3, "counts": [20] * 20},
    "12 uneven colors": {"spurs": 2, "counts": [130 // rank for rank in range(1, 13)]},
    "spurs of 8, a fork of 5": {"spurs": 2, "accessible": 8, "fork": 5},
}


def other_docks(lines: int = 12) -> None:
    """Prints the rounds of the near rule on each dock, and what each other agent adds to them."""
    print_header("dock", *(f"`{agent}`" for agent in TABLE_AGENTS))
    for name, options in DOCKS.items():
        episodes = [Episode(make_problem(**options), SEED, number) for number in range(lines)]
        rounds = []
        for agent in TABLE_AGENTS:
            player = Player(agent, make_agent(agent))
            rounds.append([episode.play(player).cost for episode in episodes])
        near, *others = np.array(rounds)
        differences = [f"{Estimate.of(other - near):+.1f}" for other in others]
        print_row(name, f"{near.mean():.1f}", *differences)


def random_dock(random: np.random.Generator) -> dict[str, object]:
    """Draws a dock's options from their whole ranges, of which the small ones are likelier."""

    def log_uniform(least: int, most: int) -> int:
        return round(least * (most / least) ** random.random())

    spurs = log_uniform(2, 8)
    colors = log_uniform(2, 60)
    skew = random.choice([0, 0, 1, 2])
    shares = np.arange(1.0, colors + 1) ** -skew
    return {
        "spurs": spurs,
        "forklifts": int(random.integers(1, spurs + 1)),
        "accessible": log_uniform(2, log_uniform(8, 128)),
        "visible": int(random.choice([0, 2, 5, 10])),
        "fork": log_uniform(2, log_uniform(4, 32)),
        "counts": np.ceil(log_uniform(30, 250) * shares / shares.sum()).astype(int).tolist(),
        "run_length": random.choice([1, 1, 1, 3]),
    }


def oracle_against_agents(docks: int = 100) -> None:
    """Prints how often the oracle's plan beats the best agent on random docks."""
    random = np.random.default_rng(SEED)
    rows = []
    for number in range(docks):
        episode = Episode(make_problem(**random_dock(random)), SEED, number)
        rounds = [episode.play(Player(agent, make_agent(agent))).cost for agent in AGENTS]
        rows.append([*episode.best(), min(rounds)])

    oracle, bound, best = np.transpose(rows)
    ties_above_bound = (oracle == best) & (oracle > bound)
    print(
        f"\nOn {docks} random docks the oracle beat the best agent on {(oracle < best).sum()}, and "
        f"lost on {(oracle > best).sum()}. It met its bound on {(oracle == bound).sum()}, and tied "
        f"above it on {ties_above_bound.sum()}. The best agent's gap was "
        f"{Estimate.of(100 * (best / oracle - 1))}%."
    )


def fewest_rounds_for(actions: list[int]) -> int:
    """Counts the rounds of the same sends and takes, timed best for two spurs and two forklifts."""
    # What each spur has still to do, and the spur to which each box of the feeder goes.
    queues = [deque(), deque()]
    feeder = deque()
    for action in actions:
        spur, block = split_action(action, 5)
        queues[spur].append(block)
        if block == SEND:
            feeder.append(spur)

    rounds = 0
    while True:
        while feeder and queues[feeder[0]][0] == SEND:
            spur = feeder.popleft()
            queues[spur].popleft()
        if not any(queues):
            return rounds
        for queue in queues:
            if queue and queue[0] != SEND:
                queue.popleft()
        rounds += 1


def moves_against_rounds(lines: int = 50) -> None:
    """Prints the moves and rounds of the plan with the fewest rounds, and with the fewest moves."""
    for_rounds = []
    for_moves = []
    seconds = []
    for number in range(lines):
        line = make_line([80] * 5, SEED, number)
        start = time.process_time()
        quick = solve_dock(line)
        seconds.append(time.process_time() - start)
        sends = len(line)
        for_rounds.append([len(quick.actions) - sends, quick.rounds])

        # With one forklift a round is a move, so its plan is the one with the fewest moves.
        frugal = solve_dock(line, forklifts=1)
        for_moves.append([frugal.rounds, fewest_rounds_for(frugal.actions)])

    print()
    print_header("planned for", "moves", "rounds")
    difference = np.subtract(for_moves, for_rounds)
    for name, figures in ("rounds", for_rounds), ("moves", for_moves), ("difference", difference):
        moves, rounds = np.transpose(figures)
        print_row(name, f"{Estimate.of(moves):.1f}", f"{Estimate.of(rounds):.1f}")
    print(f"A plan for rounds took {np.mean(seconds):.2f} s, and at most {max(seconds):.2f} s.")


if __name__ == "__main__":
    other_docks()
    oracle_against_agents()
    moves_against_rounds()
