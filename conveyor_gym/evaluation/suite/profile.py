"""Performance profiles as a picture."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from conveyor_gym.evaluation.suite.tasks import SUITE, common_baselines
from conveyor_gym.support.compiled.arrays import Floats
from conveyor_gym.support.drawing.chart_files import check_chart_path
from conveyor_gym.support.files.text import shorten

_LONGEST_LABEL = 40


def draw_profiles(methods: Mapping[str, Floats], tasks: Sequence[str], path: Path) -> None:
    """Draws a strong curve of each method's mean gaps, and a dashed one of each baseline's."""
    check_chart_path(path)
    from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

    labels = [shorten(name, _LONGEST_LABEL) for name in methods]
    curves = [matrix.ravel() for matrix in methods.values()]
    for name in common_baselines(tasks):
        labels.append(f"{name} (stored)" if name in methods else name)
        curves.append(np.array([SUITE[task].gaps(name).mean() for task in tasks]))

    figure, panels = new_chart(rows=1, columns=1, width=7, height=4)
    panel = panels[0, 0]
    all_gaps = np.concatenate(curves)
    left = min(all_gaps.min(), 0)
    right = 1.05 * max(all_gaps.max(), 1)
    colors = itertools.cycle(["black", *LINE_COLORS])
    steps = []
    for number, gaps in enumerate(curves):
        is_method = number < len(methods)
        step = panel.stairs(
            np.linspace(0, 1, len(gaps) + 1),
            [left, *np.sort(gaps), right],
            baseline=None,
            color=next(colors),
            linewidth=2.5 if is_method else 1,
            linestyle="solid" if is_method else "dashed",
        )
        steps.append(step)
    panel.set(
        xlabel="mean gap, %",
        ylabel="share of runs and tasks within that gap",
        xlim=(left, right),
    )

    # Given as labels, a name with "_" in front would be hidden, and one with "$" be a formula.
    legend = panel.legend(steps, ["name"] * len(steps), loc="lower right", frameon=False)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(label)
        text.set_parse_math(False)
    save_chart(figure, path)
