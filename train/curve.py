"""The picture of a run's learning curve."""

from pathlib import Path

from conveyor_gym.files.text import printable
from conveyor_gym.train.checkpoint import History


def draw_curve(path: Path, history: History, method: str, unit: str) -> None:
    from conveyor_gym.pictures.charts import LINE_COLORS, new_chart, save_chart

    figure, panels = new_chart(1, 1, 7, 4)
    panel, (steps, values) = panels[0, 0], zip(*history.curve, strict=True)
    panel.plot(steps, values, color=LINE_COLORS[0], marker="o", label=printable(method))
    for (name, value), color in zip(history.baselines.items(), LINE_COLORS[1:], strict=False):
        panel.axhline(value, color=color, linestyle="--", label=name)
    solved = "optimum" in history.baselines
    panel.set(xlabel="environment steps", ylabel="gap on validation lines, %" if solved else unit)
    figure.legend(loc="outside right upper", frameon=False)
    save_chart(figure, path)
