"""Redraw the paper's four figures, test its conjecture about KLZ, and measure the testing task.

It writes the tables "stopping", "conjecture" and "testing" in docs/paper.md. In docs/figures it
writes rate-SETUP.png, stopping-SETUP.png, conjecture.png, and the README's demo.png. It takes about
a minute.
"""

import sys
from typing import Any

import numpy as np

if not __package__:  # The script was run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, FIGURES, ROOT, as_code, publish, table, with_interval
from hv_gym.base.figures import new_figure, save_figure
from hv_gym.evaluation.plots import error_bars

PAGE = DOCS / "paper.md"
SETUPS = ("setup1", "setup2")
BASELINES = ("klz", "ejs", "ope")
LINE_STYLES = {"klz": "-o", "ejs": "--s", "ope": ":^"}
FIGURE_INCHES = (6, 3.8)


def draw_rates(setup: str) -> None:
    """Draw each baseline's rate J_N against the horizon N."""
    figure = hv_gym.compare(setup, BASELINES, episodes=100_000).plot()
    figure.set_size_inches(FIGURE_INCHES)
    figure.axes[0].set_title(f"{setup}: rate of confidence")
    save_figure(figure, FIGURES / f"rate-{setup}.png")


def draw_stopping_times(setup: str) -> list[str]:
    """Draw E[N] / log L against the odds L, and return the table's row for the largest L."""
    thresholds = np.logspace(2, 20, 19)
    figure = new_figure(*FIGURE_INCHES)
    axes = figure.add_subplot()
    row = [setup]
    for policy in BASELINES:
        means = []
        intervals = []
        for threshold in thresholds:
            result = hv_gym.evaluate(setup, policy, episodes=20_000, stop_at=threshold)
            low, high = np.array(result.interval) / np.log(threshold)
            means.append(result.steps_per_nat)
            intervals.append((low, high))
        bars = error_bars(means, intervals)
        style = LINE_STYLES[policy]
        axes.errorbar(thresholds, means, bars, fmt=style, markersize=3, capsize=2, label=policy)
        row.append(with_interval(means[-1], intervals[-1], ".3f"))

    limit = 1 / hv_gym.solve(setup).optimal_rate
    row.append(f"{limit:.3f}")
    axes.axhline(limit, color="black", linestyle="--", linewidth=1, label="1 / R*")
    axes.set(xscale="log", xlabel="L", ylabel="E[N] / log L", title=f"{setup}: stopping time")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    save_figure(figure, FIGURES / f"stopping-{setup}.png")
    return row


def draw_conjecture() -> str:
    """Draw how KLZ levels off below R* on ``near-tie``, and return the table of its rates."""
    # The leaderboard has N = 100, and benchmarks.stable has N = 5,000.
    horizons = (300, 1_000, 3_000, 20_000, 100_000)
    comparison = hv_gym.compare("near-tie", ["klz", "ope"], horizon=max(horizons), episodes=1_000)
    figure = comparison.plot()
    figure.set_size_inches(FIGURE_INCHES)
    figure.axes[0].set(xscale="log", title="near-tie: KLZ levels off below R*")
    save_figure(figure, FIGURES / "conjecture.png")

    rows = []
    for result in comparison.results:
        percentages = 100 * result.rates / result.optimal_rate
        lows, highs = 100 * result.band / result.optimal_rate
        row = [f"`{result.policy}`"]
        for n in horizons:
            row.append(with_interval(percentages[n - 1], (lows[n - 1], highs[n - 1]), ".2f"))
        row.append(f"{100 * result.query_loss / result.optimal_rate:.1f}")
        rows.append(row)
    header = [
        "J_N as % of R*",
        *(f"N = {n:,}" for n in horizons),
        "Lost to non-critical queries at the last N",
    ]
    return table(header, rows)


def testing_table() -> str:
    """Return a table of the rate K_N when the true hypothesis is hidden, beside its limit."""
    policies = ["two-phase", "chernoff", "ejs", "mutual-information"]
    rows = []
    for setup in SETUPS:
        comparison = hv_gym.compare(setup, policies, horizon=2000, episodes=4000, task="testing")
        row = [setup, f"{comparison.optimal_rate:.6f}"]
        row += [with_interval(result.rate, result.interval, ".5f") for result in comparison.results]
        rows.append(row)
    return table(["K_2000", "Σ ρ_h R*(h)", *as_code(policies)], rows)


def draw_demo() -> None:
    """Draw the trained agent beside the baselines on setup 2, for the README."""
    policies: dict[str, Any] = {"ppo": ROOT / "agents" / "trained" / "setup2"}
    policies |= {name: name for name in BASELINES}
    hv_gym.compare("setup2", policies).plot(FIGURES / "demo.png")


def main() -> None:
    stopping_rows = []
    for setup in SETUPS:
        draw_rates(setup)
        stopping_rows.append(draw_stopping_times(setup))
    stopping_header = ["E[N] / log L at L = 1e20", *as_code(BASELINES), "1 / R*"]
    publish(PAGE, "stopping", table(stopping_header, stopping_rows))
    publish(PAGE, "conjecture", draw_conjecture())
    publish(PAGE, "testing", testing_table())
    draw_demo()


if __name__ == "__main__":
    main()
