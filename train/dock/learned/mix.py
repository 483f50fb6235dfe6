"""Random settings, for one policy that is to play them all."""

import numpy as np

from conveyor_gym.dock.setting import MAX_SPURS, DockSetting


def random_setting(random: np.random.Generator) -> DockSetting:
    """Mostly small docks, with 2 to 40 colors that may be uneven or come in runs."""
    spurs = min(int(random.geometric(0.4)) + (random.random() < 0.85), MAX_SPURS)
    colors = round(2 * 20 ** random.beta(1.3, 2.2))
    shares = np.arange(1, colors + 1) ** -random.choice([0, 0, 0.5, 1.0])
    return DockSetting.of(
        spurs=spurs,
        forklifts=int(random.integers(1, spurs + 1)),
        accessible=round(2 * 8 ** random.beta(2, 2.4)),
        visible=int(random.choice([1, 2, 3, 5, 5, 5, 8])),
        fork=int(random.choice([2, 2, 3, 3, 3, 4, 4, 5, 6, 8])),
        counts=np.ceil(400 * shares / shares.sum()).astype(int),
        run_length=random.uniform(1, 3) if random.random() < 0.2 else 1,
    )
