"""Masked PPO in one file, on the native batch. It needs the extra `train`.

It learns from the default observation and -1 a move, with no solver. Try: ppo_loop.py --visible 0
"""

import argparse
import copy

import gymnasium as gym
import numpy as np
import torch
from torch.distributions import Categorical

from conveyor_gym import CenteredVectorReward, Results, evaluate
from conveyor_gym.agents import StocOpt, from_policy
from conveyor_gym.sb3 import NestedNetwork, Soap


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
    add("--total-steps", type=int, default=500_000, help="steps of all conveyors together")
    add("--num-envs", type=int, default=256, help="conveyors in the batch")
    add("--num-steps", type=int, default=16, help="steps of each conveyor in a rollout")
    add("--minibatch-size", type=int, default=256, help="steps in one gradient step")
    add("--update-epochs", type=int, default=1, help="passes over each rollout")
    add("--learning-rate", type=float, default=8e-3, help="at the start; it falls toward 0")
    add("--gae-lambda", type=float, default=0.8, help="of the generalized advantage estimate")
    add("--clip-coef", type=float, default=0.2, help="how far the ratio of chances may go from 1")
    add("--ent-coef", type=float, default=0.01, help="the weight of the entropy")
    add("--vf-coef", type=float, default=2.0, help="the weight of the value loss")
    add("--max-grad-norm", type=float, default=0.5, help="longer gradients are cut to this")
    add("--eval-lines", type=int, default=100, help="lines of the final evaluation")
    return parser.parse_args(words)


def setting_of(args: argparse.Namespace) -> dict:
    """Picks the options that describe the conveyor."""
    return {
        "accessible": args.accessible,
        "visible": args.visible,
        "fork": args.fork,
        "counts": args.counts,
    }


def masked(logits: torch.Tensor, masks: torch.Tensor) -> Categorical:
    """Makes a distribution over the legal actions alone."""
    return Categorical(logits=logits.masked_fill(~masks, -torch.inf))


def as_agent(network: NestedNetwork):
    """Makes an agent that takes the network's likeliest legal action."""

    @torch.no_grad()
    def act(observations: dict, masks: np.ndarray) -> torch.Tensor:
        logits, _ = network(observations)
        return masked(logits, torch.as_tensor(masks)).mode

    return from_policy(act, observation="dict")


def main(args: argparse.Namespace) -> Results:
    """Trains a network, and compares it with its untrained self and with StocOpt."""
    torch.manual_seed(args.seed)

    # With "SameStep", a finished conveyor restarts at once, so every step of a rollout is a move.
    envs = gym.make_vec("Conveyor-v0", args.num_envs, autoreset_mode="SameStep", **setting_of(args))
    envs = CenteredVectorReward(envs)

    network = NestedNetwork(envs.single_observation_space, envs.single_action_space)
    untrained = copy.deepcopy(network)
    optimizer = Soap(network.parameters(), lr=args.learning_rate)

    # Conveyor i gets seed + i, so runs with neighboring seeds would share most of their lines.
    next_observations, _ = envs.reset(seed=args.seed * args.num_envs)

    # The rollout: each tensor has a step and then a conveyor as axes.
    shape = (args.num_steps, args.num_envs)
    observations = {
        key: torch.zeros((*shape, part.shape[1]), dtype=torch.long)
        for key, part in next_observations.items()
    }
    masks = torch.zeros((*shape, envs.single_action_space.n), dtype=torch.bool)
    actions = torch.zeros(shape, dtype=torch.long)
    log_probs = torch.zeros(shape)
    values = torch.zeros(shape)
    rewards = torch.zeros(shape)
    dones = torch.zeros(shape)

    # The moves of each conveyor's line so far, and of the lines finished since the last report.
    moves = np.zeros(args.num_envs, int)
    finished_moves = []

    batch_size = args.num_steps * args.num_envs
    iterations = max(args.total_steps // batch_size, 1)
    for iteration in range(iterations):
        optimizer.param_groups[0]["lr"] = args.learning_rate * (1 - iteration / iterations)

        # Play.
        for step in range(args.num_steps):
            for key, part in next_observations.items():
                observations[key][step] = torch.as_tensor(part)
            masks[step] = torch.as_tensor(envs.action_masks())
            with torch.no_grad():
                logits, values[step] = network(next_observations)
            policy = masked(logits, masks[step])
            actions[step] = policy.sample()
            log_probs[step] = policy.log_prob(actions[step])

            # Legal moves always finish a line, so no episode is truncated.
            next_observations, reward, terminated, _, _ = envs.step(actions[step].numpy())
            rewards[step] = torch.as_tensor(reward)
            dones[step] = torch.as_tensor(terminated)

            moves += 1
            finished_moves.extend(moves[terminated])
            moves[terminated] = 0

        # Estimate the advantages. A move costs the same at any time, so there is no discount.
        with torch.no_grad():
            _, next_value = network(next_observations)
        advantages = torch.zeros(shape)
        next_advantage = torch.zeros(args.num_envs)
        for step in reversed(range(args.num_steps)):
            goes_on = 1 - dones[step]
            delta = rewards[step] + goes_on * next_value - values[step]
            advantages[step] = delta + goes_on * args.gae_lambda * next_advantage
            next_advantage = advantages[step]
            next_value = values[step]
        returns = advantages + values

        # Learn.
        for _ in range(args.update_epochs):
            for indices in torch.randperm(batch_size).split(args.minibatch_size):
                chosen = torch.unravel_index(indices, shape)
                minibatch = {key: part[chosen] for key, part in observations.items()}
                logits, new_values = network(minibatch)
                policy = masked(logits, masks[chosen])

                advantage = advantages[chosen]
                advantage = (advantage - advantage.mean()) / (advantage.std(correction=0) + 1e-8)
                ratio = (policy.log_prob(actions[chosen]) - log_probs[chosen]).exp()
                clipped = ratio.clamp(1 - args.clip_coef, 1 + args.clip_coef)
                policy_loss = -torch.minimum(ratio * advantage, clipped * advantage).mean()
                value_loss = (new_values - returns[chosen]).square().mean()
                entropy = policy.entropy().mean()
                loss = policy_loss + args.vf_coef * value_loss - args.ent_coef * entropy

                optimizer.zero_grad()
                loss.backward()
                torch.nn.utils.clip_grad_norm_(network.parameters(), args.max_grad_norm)
                optimizer.step()

        if len(finished_moves) >= args.num_envs:
            steps = (iteration + 1) * batch_size
            print(f"step {steps:,}: {np.mean(finished_moves):.1f} moves a line")
            finished_moves.clear()

    # `evaluate` draws its lines apart from those of `reset`, so none of them was trained on.
    agents = {"untrained": as_agent(untrained), "ppo": as_agent(network), "stoc-opt": StocOpt()}
    results = evaluate(agents, episodes=args.eval_lines, seed=args.seed, **setting_of(args))
    print(results)
    return results


if __name__ == "__main__":
    main(parse_args())
