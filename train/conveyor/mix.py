"""Random settings, for one policy that is to play them all."""

import numpy as np

from conveyor_gym.conveyor.setting import ConveyorSetting
from conveyor_gym.core.setting import Setting


def random_setting(random: np.random.Generator) -> Setting:
    """Half are like the paper's benchmark. The others have any sizes, colors, runs and errors."""
    if random.random() < 0.5:
        accessible = random.choice([10, 20, 30, 40, 50], p=[0.45, 0.25, 0.15, 0.08, 0.07])
        return ConveyorSetting.of(accessible, random.choice([0, 20]), random.integers(2, 6))

    def spread(low: float, high: float) -> int:
        return round(float(np.exp(random.uniform(np.log(low), np.log(high)))))

    colors, boxes = spread(2, 64), random.integers(150, 600)
    shares = random.dirichlet(np.full(colors, random.choice([0.5, 2.0, 20.0])))
    return ConveyorSetting.of(
        accessible=spread(3, 48),
        visible=spread(1, 40) if random.random() < 0.6 else 0,
        fork=spread(1.6, 6.4) if random.random() < 0.9 else spread(6, 16),
        counts=random.multinomial(boxes, shares),
        run_length=random.uniform(1.3, 4) if random.random() < 0.35 else 1,
        count_error=random.choice([0, 0.1, 0.3], p=[0.75, 0.15, 0.1]),
    )
