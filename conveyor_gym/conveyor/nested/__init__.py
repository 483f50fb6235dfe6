"""The parts of the nested network that need no torch. docs/how-it-works.md gives the idea.

`matchings.py` defines chains, matchings and heights. The network has three steps:

1. A small network scores each block's *roles*: to start a chain, or to end one of so many boxes,
   closed or open. It sees the block's size, its position, the distance to the next block of its
   color, and that color's hidden count. Another scores each height at which a chain can end, and
   each number of open boxes. `features.py` makes their inputs.
2. A matching's weight is the exponential of the sum of its scores. The inside-outside algorithm
   adds up the weights of all matchings, and gives each block's chance of being a closed chain
   alone.
3. A block's logit is a learned multiple of the log of that chance, plus a small learned correction.
   The value is a fixed share of the log of the total weight, plus a learned term for each block and
   for the window.

Some knowledge is built in, and the rest is learned from the rewards:

- Chains nest. It is learned that a chain saves moves, and how many.
- A chain's boxes are counted, and in a mix also compared with the fork. It is learned how many
  boxes one move takes.
- Heights are counted up to 15 and compared with the reach. A chain never scores more for being
  higher, which keeps the sums in range. It is learned that a chain cannot end beyond reach.
- Chains can stay open. It is learned what waiting for a hidden box is worth.

Two matchings of equal cost weigh twice as much as one, though only one can be played. Such ties are
probably why the network stays a little behind `learned`. The features and the sums are computed on
the CPU, so little is left for a GPU.
"""
