"""Draws gap against time on Conveyor-v0, in five minutes: python -m benchmarks.tradeoff"""

from pathlib import Path

from conveyor_gym import Results, evaluate
from conveyor_gym.agents import make_agent
from conveyor_gym.support.drawing.charts import LINE_COLORS, new_chart, save_chart

PICTURE = Path(__file__).parents[1] / "docs/images/tradeoff.png"
#: The agents of each curve, by the text that stands beside their point.
CURVES = {
    "no scenarios": {name: name for name in ("near", "loc-opt", "ppo-raw", "ppo", "learned")},
    **{
        f"StocOpt, scenarios of length {length}": {
            str(count): f"stoc-opt,scenarios={count},length={length}"
            for count in (16, 64, 256, 1000)
        }
        for length in (5, 40)
    },
    "StocOpt with stop_early": {"": "stoc-opt,stop_early=true"},
}


def draw(results: Results) -> None:
    figure, panels = new_chart(1, 1, 7.5, 4.5)
    panel = panels[0, 0]
    for (curve, agents), color in zip(CURVES.items(), LINE_COLORS, strict=False):
        times = [1000 * results.seconds_per_decision(agent) for agent in agents.values()]
        gaps = [results.gap(agent) for agent in agents.values()]
        means, margins = [gap.mean for gap in gaps], [gap.high - gap.mean for gap in gaps]
        style = "o-" if "length" in curve else "o"
        panel.errorbar(times, means, margins, fmt=style, color=color, label=curve, markersize=4)
        for text, *point in zip(agents, times, means, strict=True):
            panel.annotate(text, point, (5, 4), textcoords="offset points", color=color)
    panel.set(xscale="log", yscale="log", xlabel="time a decision, ms", ylabel="gap, %")
    panel.set_yticks(ticks := [1, 1.5, 2, 3, 5, 7], list(map(str, ticks)))
    panel.set_yticks([], minor=True)
    panel.xaxis.set_major_formatter("{x:g}")
    panel.legend(frameon=False)
    save_chart(figure, PICTURE)


if __name__ == "__main__":
    agents = {text: make_agent(text) for curve in CURVES.values() for text in curve.values()}
    print(results := evaluate(agents, episodes=100, seed=1000))
    draw(results)
