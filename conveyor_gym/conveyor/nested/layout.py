"""The sizes and constants that the nested network and its NumPy twin share."""

from conveyor_gym.conveyor.nested.features import (
    BLOCK_FEATURES,
    HEIGHT_FEATURES,
    LENGTH_FEATURES,
    WINDOW_FEATURES,
)
from conveyor_gym.conveyor.nested.matchings import ENDS, STARTS_CLOSED, count_roles

# The default sizes. `NestedNetwork` explains them.
WIDTH = 32
LAYERS = 1
SIGHT = 20
LENGTHS = 7
#: The work grows with the cube of the blocks in sight.
MAX_SIGHT = 256

# The columns of a block's outputs. Being alone has no score of its own.
VALUE_OF_BLOCK = 0
STARTS = slice(STARTS_CLOSED, ENDS)
ENDINGS = slice(ENDS, None)

# The columns of a window's outputs. The last two groups weigh the features of heights and lengths.
SHARPNESS = 0
VALUE_OF_WINDOW = 1
HEIGHT_OUTPUTS = slice(2, 2 + 2 * HEIGHT_FEATURES)
LENGTH_OUTPUTS = slice(HEIGHT_OUTPUTS.stop, HEIGHT_OUTPUTS.stop + 2 * LENGTH_FEATURES)

# Scores must grow to about 10, and the optimizer moves every weight by about the same amount. So
# the outputs are multiplied by these gains.
ROLE_GAIN = 4.0
CHAIN_HEIGHT_GAIN = 4.0
SHARPNESS_GAIN = 2.0
CORRECTION_GAIN = 0.3
#: No score is farther from 0 than this, which keeps the sums within the range of a double.
SCORE_BOUND = 25.0
#: Is subtracted before a softplus, so that the untrained network barely minds heights.
HEIGHT_OFFSET = 2.0
#: Is added to a block's chance of being alone, before its log is taken.
LEAST_CHANCE = 1e-5
#: The log of that chance is divided by this, for the policy's hidden layer.
LOG_CHANCE_UNIT = 4.0


def weight_shapes(width: int, layers: int, lengths: int) -> dict[str, tuple[int, ...]]:
    """Gives the shape of each weight. There are no biases, since one feature is constant."""
    return {
        "embed": (BLOCK_FEATURES, width),
        "hidden": (layers - 1, width, width),
        "block_head": (width, count_roles(lengths)),
        "embed_window": (WINDOW_FEATURES, width),
        "window_head": (width, LENGTH_OUTPUTS.stop),
        "embed_action": (width + 2, width),
        "head": (width, 1),
    }
