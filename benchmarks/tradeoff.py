"""Draws gap against time on Conveyor-v0, in five minutes.

Run it as: python -m benchmarks.tradeoff
"""

from pathlib import Path

from conveyor_gym import Results, evaluate
from conveyor_gym.agents import make_agent
from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

PICTURE = Path(__file__).parents[1] / "docs/images/tradeoff.png"
GAP_TICKS = [1, 1.5, 2, 3, 5, 7]


def budgets(length: int) -> dict[str, str]:
    """Lists StocOpt with more and more scenarios of one length."""
    counts = 16, 64, 256, 1000
    return {str(count): f"stoc-opt,scenarios={count},length={length}" for count in counts}


#: The agents of each curve, by the text that stands beside their point.
CURVES = {
    "no scenarios": {name: name for name in ("near", "loc-opt", "ppo-raw", "ppo", "learned")},
    "StocOpt, scenarios of length 5": budgets(length=5),
    "StocOpt, scenarios of length 40": budgets(length=40),
    "StocOpt with stop_early": {"": "stoc-opt,stop_early=true"},
}


def draw(results: Results) -> None:
    """Draws each agent as a point with its interval, and saves the picture."""
    figure, panels = new_chart(1, 1, 7.5, 4.5)
    panel = panels[0, 0]
    for (curve, agents), color in zip(CURVES.items(), LINE_COLORS, strict=False):
        times = [1000 * results.seconds_per_decision(agent) for agent in agents.values()]
        gaps = [results.gap(agent) for agent in agents.values()]
        means = [gap.mean for gap in gaps]
        margins = [gap.high - gap.mean for gap in gaps]
        style = "o"
        if "length" in curve:  # These points differ only in their budget, so a line joins them.
            style = "o-"
        panel.errorbar(times, means, margins, fmt=style, color=color, label=curve, markersize=4)
        for text, time, mean in zip(agents, times, means, strict=True):
            panel.annotate(text, (time, mean), (5, 4), textcoords="offset points", color=color)
    panel.set(xscale="log", yscale="log", xlabel="time a decision, ms", ylabel="gap, %")
    panel.set_yticks(GAP_TICKS, [str(tick) for tick in GAP_TICKS])
    panel.set_yticks([], minor=True)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.legend(frameon=False)
    save_chart(figure, PICTURE)


if __name__ == "__main__":
    agents = {text: make_agent(text) for curve in CURVES.values() for text in curve.values()}
    results = evaluate(agents, episodes=100, seed=1000)
    print(results)
    draw(results)
