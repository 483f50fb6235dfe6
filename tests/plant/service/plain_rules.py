"""A belt's rules, written plainly. A box is a dictionary with its id and its destination."""


def is_legal(belt, ids, accessible, fork):
    """Tells whether a forklift can take the boxes with these ids in one move."""
    positions = [position for position, box in enumerate(belt) if box["id"] in ids]
    destinations = {belt[position]["destination"] for position in positions}
    are_neighbors = positions[-1] - positions[0] == len(positions) - 1
    may_share = len(positions) == 1 or (len(destinations) == 1 and None not in destinations)
    return are_neighbors and may_share and positions[-1] < accessible and len(positions) <= fork


def count_front_moves(destinations, accessible, fork):
    """Counts the moves of a driver who always takes the front block."""
    moves = 0
    load = []
    for destination in destinations:
        has_room = 0 < len(load) < min(accessible, fork)
        if has_room and destination is not None and destination == load[0]:
            load.append(destination)
        else:
            load = [destination]
            moves += 1
    return moves
