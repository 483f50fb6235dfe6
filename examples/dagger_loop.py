"""Learning from StocOpt's scores in one file. It needs the extras `train` and `render`.

As in DAgger (Ross et al., 2011), the learner plays, the teacher scores the states that it meets,
and it learns from all states so far. At the end it draws the states in which it loses most.
"""

import argparse
import copy
import functools

import gymnasium as gym
import numpy as np
import torch
from PIL import Image, ImageDraw

from conveyor_gym import Results, evaluate
from conveyor_gym.agents import StocOpt, from_policy
from conveyor_gym.sb3 import NestedNetwork, Soap

CAPTION_HEIGHT = 30


def parse_args(words: list[str] | None = None) -> argparse.Namespace:
    """Reads the options from these words, or else from the command line."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    add = parser.add_argument
    add("--seed", type=int, default=0, help="seeds the weights and the lines")
    add("--accessible", type=int, default=10, help="boxes that the forklift can reach")
    add("--visible", type=int, default=20, help="boxes behind those that can be seen")
    add("--fork", type=int, default=3, help="the most boxes in one move")
    add("--counts", type=int, nargs="+", default=[80] * 5, help="boxes of each color")
    add("--iterations", type=int, default=30, help="turns of playing and then learning")
    add("--num-envs", type=int, default=64, help="conveyors in the batch")
    add("--num-steps", type=int, default=32, help="steps of each conveyor in an iteration")
    add("--scenarios", type=int, default=64, help="the teacher's scenarios for each state")
    add("--temperature", type=float, default=0.05, help="regret that makes a move e times rarer")
    add("--updates", type=int, default=50, help="gradient steps in an iteration")
    add("--minibatch-size", type=int, default=256, help="states in one gradient step")
    add("--learning-rate", type=float, default=8e-3, help="at the start; it falls toward 0")
    add("--eval-lines", type=int, default=100, help="lines of the final evaluation")
    add("--search-lines", type=int, default=8, help="lines to search for the worst states")
    add("--worst", type=int, default=4, help="states to draw")
    add("--picture", default="worst-states.png", help="the file to draw them in")
    return parser.parse_args(words)


def setting_of(args: argparse.Namespace) -> dict:
    """Picks the options that describe the conveyor."""
    return {
        "accessible": args.accessible,
        "visible": args.visible,
        "fork": args.fork,
        "counts": args.counts,
    }


@torch.no_grad()
def likeliest_actions(network: NestedNetwork, observations: dict, masks: np.ndarray) -> np.ndarray:
    """Gives the network's likeliest legal action for each observation."""
    logits, _ = network(observations)
    return np.where(masks, logits.numpy(), -np.inf).argmax(axis=1)


def as_agent(network: NestedNetwork):
    """Makes an agent that takes the network's likeliest legal action."""
    return from_policy(functools.partial(likeliest_actions, network), observation="dict")


def main(args: argparse.Namespace) -> Results:
    """Trains a network, compares it with its teacher, and draws its worst states."""
    torch.manual_seed(args.seed)

    # With "SameStep", a finished conveyor restarts at once, so every state has a move to score.
    envs = gym.make_vec("Conveyor-v0", args.num_envs, autoreset_mode="SameStep", **setting_of(args))
    teacher = StocOpt(scenarios=args.scenarios, seed=args.seed)

    network = NestedNetwork(envs.single_observation_space, envs.single_action_space)
    untrained = copy.deepcopy(network)
    optimizer = Soap(network.parameters(), lr=args.learning_rate)

    # Conveyor i gets seed + i. Each run has seeds of its own, the last ones for the search.
    first_seed = args.seed * (args.num_envs + args.search_lines)
    observations, _ = envs.reset(seed=first_seed)

    # The data set: each state's observation, and each action's regret. A masked one's is infinite.
    capacity = args.iterations * args.num_steps * args.num_envs
    states = {
        key: torch.zeros((capacity, part.shape[1]), dtype=torch.long)
        for key, part in observations.items()
    }
    regrets = torch.zeros((capacity, envs.single_action_space.n))
    stored = 0

    for iteration in range(args.iterations):
        optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - iteration / args.iterations)

        # The learner plays, and the teacher scores.
        own_regrets = []
        for _ in range(args.num_steps):
            scores = teacher.scores_batch(envs.views())
            regret = scores - scores.min(axis=1, keepdims=True)
            rows = slice(stored, stored + args.num_envs)
            for key, part in observations.items():
                states[key][rows] = torch.as_tensor(part)
            regrets[rows] = torch.as_tensor(regret)
            stored += args.num_envs

            actions = likeliest_actions(network, observations, envs.action_masks())
            own_regrets.append(regret[np.arange(args.num_envs), actions])
            observations, *_ = envs.step(actions)
        print(f"state {stored:,}: regret {np.mean(own_regrets):.4f} a move")

        # Learn. Many moves are nearly as good as the best, so the target is soft.
        for _ in range(args.updates):
            chosen = torch.randint(stored, (args.minibatch_size,))
            logits, _ = network({key: part[chosen] for key, part in states.items()})
            logits = logits.masked_fill(regrets[chosen].isinf(), -1e9)
            targets = torch.softmax(-regrets[chosen] / args.temperature, dim=1)
            loss = torch.nn.functional.cross_entropy(logits, targets)

            optimizer.zero_grad()
            loss.backward()
            optimizer.step()

    # `evaluate` draws its lines apart from those of `reset`, so none of them was trained on.
    agents = {"untrained": as_agent(untrained), "dagger": as_agent(network), "stoc-opt": StocOpt()}
    results = evaluate(agents, episodes=args.eval_lines, seed=args.seed, **setting_of(args))
    print(results)

    draw_worst_states(network, args, seed=first_seed + args.num_envs)
    return results


def draw_worst_states(network: NestedNetwork, args: argparse.Namespace, seed: int) -> None:
    """Plays new lines, and draws the states in which StocOpt scores the network's move worst."""
    env = gym.make("Conveyor-v0", render_mode="rgb_array", **setting_of(args))
    learner = as_agent(network)
    views = []
    for line in range(args.search_lines):
        env.reset(seed=seed + line)
        terminated = False
        while not terminated:
            view = env.unwrapped.view()
            views.append(view)
            _, _, terminated, _, _ = env.step(learner.act(view))

    # The teacher's few scenarios would make the worst states those of its own worst luck.
    scores = StocOpt().scores_batch(views)
    actions = learner.act_batch(views)
    losses = scores[np.arange(len(views)), actions] - scores.min(axis=1)

    panels = []
    for row in np.argsort(-losses)[: args.worst]:
        view = views[row]
        taken = view.moves[actions[row]]
        best = view.moves[scores[row].argmin()]
        caption = (
            f"It takes position {taken.position + 1}, and loses {losses[row]:.2f} moves "
            f"against position {best.position + 1}."
        )
        print(caption)

        env.reset(options={"view": view})
        panels.append(add_caption(env.render(), caption))
    Image.fromarray(np.concatenate(panels)).save(args.picture)
    print(f"These states are drawn in {args.picture}.")


def add_caption(pixels: np.ndarray, caption: str) -> np.ndarray:
    """Gives a picture with a line of text below it."""
    frame = Image.fromarray(pixels)
    panel = Image.new("RGB", (frame.width, frame.height + CAPTION_HEIGHT), "white")
    panel.paste(frame)
    ImageDraw.Draw(panel).text((16, frame.height + 4), caption, "black")
    return np.asarray(panel)


if __name__ == "__main__":
    main(parse_args())
