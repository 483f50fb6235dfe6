"""Performance profiles as a picture."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from conveyor_gym.compiled.arrays import Floats


def draw_profiles(gaps: Mapping[str, Floats], path: Path) -> None:
    """A curve for each agent's mean gaps. The first is drawn strongest."""
    from conveyor_gym.pictures.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 7, 4)
    panel, every = panels[0, 0], np.concatenate(list(gaps.values()))
    ends = min(every.min(), 0), 1.05 * every.max()
    for number, (name, own) in enumerate(gaps.items()):
        shares = np.arange(len(own) + 1) / len(own)
        style = {"color": LINE_COLORS[number]} if number else {"color": "black", "linewidth": 2.5}
        panel.stairs(shares, [ends[0], *np.sort(own), ends[1]], baseline=None, label=name, **style)
    panel.set(xlabel="mean gap, %", ylabel="share of runs and tasks within that gap", xlim=ends)
    panel.legend(loc="lower right", frameon=False)
    save_chart(figure, path)
