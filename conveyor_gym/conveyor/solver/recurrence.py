"""The recurrence, on a vector of cells at once. The kernels differ only in what a lane stands for.

A plan splits the line into *groups*: at most F boxes of one color that leave in one move. Whatever
lies between two members must leave first, so groups nest and never cross. A box *waits* until the
last box of its group is reached. A plan is valid exactly if every box has fewer than A boxes
waiting in front of it.

A cell (i, k, h) is the boxes i..k-1, to be cleared while h boxes wait in front of them. It holds:

    moves   the fewest moves that clear them;
    spare   how many waiting boxes of box i's color could leave with box i at no extra move.

Box i either opens a group of its own, or rides for free with a later box m of its color, its
partner. For that the pocket i+1..m-1 must be cleared first, while box i waits. The pocket's `room`
is the number of boxes that can wait in front of it, beyond h, before it costs another move.
Partner m *splits* the cell if clearing the pocket separately costs no extra move, and `seats` is
how many boxes can join the best partner for free:

    room(m)   = the largest t with moves[i+1, m, h + t] = moves[i+1, m, h]
    splits(m) = moves[i+1, m, h] + moves[m, k, h] equals moves[i+1, k, h]
    seats     = max of min(spare[m, k, h], room(m)), over the partners m that split

    seats > 0:  moves[i, k, h] = moves[i+1, k, h]       spare = seats - 1
    otherwise:  moves[i, k, h] = moves[i+1, k, h] + 1   spare = capacity - 1

A group's `capacity` is min(F, A - h). The optimum of n boxes is moves[0, n, 0].

The rule also takes a run of r boxes of one color in one step. The last of them fill the seats, and
the others open groups:

    moves[i, k, h] = moves[i+r, k, h] + ceil((r - seats) / capacity)
    spare          = (seats - r) modulo capacity

This is exact because a cell needs only its cheapest plans. A plan with one more move could save the
waiting boxes at most one move, and they do as well by leaving on their own. For the same reason,
boxes never need to wait if that adds a move to the pocket. So the work does not grow with F.

Most partners can be skipped, because a nearer one is at least as good. Suppose that t boxes wait
for m, and a best plan of the pocket has a group of their color that is not nested in another. The t
boxes can join that group instead. If it then overfills the fork, its last boxes join m's group.
This adds no move and no height. In particular, m can be skipped if the pocket ends with its color,
because a pocket's last box is never nested.

A relaxed cell has no h: any number of boxes may wait. In place of the spare it holds:

    need[t]   the height that a best plan reaches when t waiting boxes leave with box i,
              or NEVER if that would cost another move.

If need[0] fits in the accessible area, that plan is valid, and the relaxed answer is exact.
"""

from conveyor_gym.support.compiled.jit import inline
from conveyor_gym.support.compiled.simd import Mask, Vector, maximum, minimum, where

#: A cost or height that no plan has. Saturating sums keep it.
NEVER = 255


@inline
def offer(seats: Vector, spare: Vector, room: Vector | int) -> Vector:
    """Tries one more partner, and gives the most free seats that any so far offers box i.

    `room` is the pocket's. `spare` is the partner's where it splits the cell, and nothing
    elsewhere. It splits if the pocket and the boxes from the partner on, cleared apart, cost no
    more than the boxes after i cleared together.
    """
    return maximum(seats, minimum(spare, room))


@inline
def count_groups(length: int, capacity: int) -> tuple[int, int]:
    """Counts the groups of a run that leaves on its own, and the boxes of the smallest."""
    if length <= capacity:  # Most runs are short, and a division is slow.
        return 1, length
    groups = (length + capacity - 1) // capacity
    return groups, length - (groups - 1) * capacity


@inline
def settle(
    seats: Vector, after: Vector, groups: int, smallest: int, capacity: int
) -> tuple[Vector, Vector]:
    """Gives a cell's moves and spare, from the best offer and the moves of the boxes after its run.

    `groups` and `smallest` are the run's, from `count_groups`.
    """
    # With too few seats this wraps around, and only adding a new group's seats brings it back.
    left = seats - smallest
    spare = minimum(left, left + capacity)
    moves = after + groups
    return where(spare == left, moves - 1, moves), spare


@inline
def offer_relaxed(
    need: Vector, splits: Mask, pocket_height: Vector, partner_need: Vector
) -> Vector:
    """Tries one more partner, and gives the lowest need[t] that any so far offers.

    `pocket_height` is the pocket's need[0] above t + 1 waiting boxes.
    `partner_need` is need[t + 1].
    """
    return minimum(need, where(splits, maximum(pocket_height, partner_need), NEVER))


@inline
def settle_relaxed(rides: Mask, offered: Vector, need_after: Vector, waiting: int) -> Vector:
    """Gives a relaxed cell's need[waiting]. Box i rides if some partner offered a need[0]."""
    return where(rides, offered, maximum(need_after, waiting + 1))
