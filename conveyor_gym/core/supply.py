"""The settings and the lines that episodes draw from, as arrays for the kernels."""

from typing import NamedTuple

import numpy as np

from conveyor_gym.core.lines import sorted_line, stay_chance
from conveyor_gym.core.setting import Setting
from conveyor_gym.support.compiled.arrays import Bytes, Floats, Integers

# The columns of `Supply.lines`. A setting has the lines FIRST to FIRST + COUNT - 1. If they are
# SHUFFLED, STAY is the chance that a production run goes on, and CYCLE is the length of the pattern
# that a line repeats. POOL is COUNT if they are a pool, and else 0.
FIRST, COUNT, SHUFFLED, STAY, CYCLE, POOL = range(6)


class Supply(NamedTuple):
    """The first three arrays have a row a setting. Only a mix has more than one."""

    sizes: Integers  #: The columns WINDOW to EXACT of a belt's state.
    lines: Integers
    count_errors: Floats
    edges: Integers  #: Line k is `boxes[edges[k]:edges[k + 1]]`.
    boxes: Bytes


def new_supply(setting: Setting) -> Supply:
    sizes, lines, stock = [], [], list[Bytes]()
    firsts: dict[int, int] = {}  # The settings of a mix may share a large pool.
    for each in setting.choices:
        sizes.append((each.window, each.accessible, each.fork, len(each.counts), each.exact))
        first = firsts.setdefault(each.source_id, len(stock))
        if first == len(stock):
            stock += [np.array(line, np.uint8) for line in each.pool] or [sorted_line(each.counts)]
        stay = stay_chance(each.counts, each.run_length)
        count = len(each.pool) or 1
        pool_size = len(each.lines or ())
        lines.append((first, count, not each.pool, stay, each.cycle_length, pool_size))
    return Supply(
        sizes=np.array(sizes, np.int64),
        lines=np.array(lines, np.int64),
        count_errors=np.array([each.count_error for each in setting.choices], np.float64),
        edges=np.cumsum([0, *map(len, stock)], dtype=np.int64),
        boxes=np.concatenate(stock),
    )
