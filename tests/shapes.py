"""Shapes of line that are hard on the solver. Each function makes a line of any length."""

import numpy as np


def cycle(pattern):
    return lambda boxes, random: np.resize(pattern, boxes)


def with_strays(shape, share):
    """Gives this share of the boxes another of the line's colors."""

    def make(boxes, random):
        line = shape(boxes, random)
        return np.where(random.random(boxes) < share, random.choice(line, boxes), line)

    return make


def palindrome(shape):
    def make(boxes, random):
        half = shape((boxes + 1) // 2, random)
        return np.concatenate([half, half[::-1]])[:boxes]

    return make


def shuffled(colors):
    return lambda boxes, random: random.integers(colors, size=boxes)


def runs(colors, mean_length):
    def make(boxes, random):
        lengths = random.geometric(1 / mean_length, boxes)
        return np.repeat(random.integers(colors, size=boxes), lengths)[:boxes]

    return make


def skewed(colors):
    return lambda boxes, random: random.zipf(1.3, boxes) % colors


FULL_FORKS = cycle(np.repeat(range(5), 3))
SHAPES = {
    "abab": cycle(range(2)),
    "a cycle of 5": cycle(range(5)),
    "a cycle of 9": cycle(range(9)),
    "a cycle of 50": cycle(range(50)),
    "aabbccddee": cycle(np.repeat(range(5), 2)),
    "aaabbbcccdddeee": FULL_FORKS,
    "an uneven cycle of 11": cycle([0, 1, 0, 2, 2, 3, 0, 1, 4, 4, 4]),
    "a cycle of 5, 1% strays": with_strays(cycle(range(5)), 0.01),
    "a cycle of 50, 1% strays": with_strays(cycle(range(50)), 0.01),
    "aaabbbcccdddeee, 1% strays": with_strays(FULL_FORKS, 0.01),
    "aaabbbcccdddeee, 10% strays": with_strays(FULL_FORKS, 0.1),
    "a palindrome of a cycle of 20": palindrome(cycle(range(20))),
    "a random palindrome": palindrome(shuffled(5)),
    "repeated palindromes": cycle([*range(8), *range(6, 0, -1)]),
    "runs of about 4": runs(5, mean_length=4),
    "runs of about 30": runs(5, mean_length=30),
    "2 destinations": shuffled(2),
    "5 destinations": shuffled(5),
    "300 destinations": shuffled(300),
    "5,000 destinations": shuffled(5000),
    "1,000 skewed destinations": skewed(1000),
}
