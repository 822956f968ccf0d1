"""Redraw the paper's four figures, test its conjecture, and write docs/paper.md. About a minute."""

import sys

import numpy as np

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks.pages import DOCS, publish, table, with_interval
from hv_gym.base.figures import new_figure, save_figure
from hv_gym.evaluation.plots import error_bars

PAGE, FIGURES = DOCS / "paper.md", DOCS / "figures"
SETUPS, BASELINES = ("setup1", "setup2"), ("klz", "ejs", "ope")
STYLES = ("-o", "--s", ":^")


def rate_figure(setup: str) -> None:
    figure = hv_gym.compare(setup, BASELINES, episodes=100_000).plot()
    figure.set_size_inches(6, 3.8)
    figure.axes[0].set_title(f"{setup}: rate of confidence")
    save_figure(figure, FIGURES / f"rate-{setup}.png")


def stopping_figure(setup: str) -> list[str]:
    """Draw E[N] / log L against L, and return the table's row for the largest L."""
    odds, figure, row = np.logspace(2, 20, 19), new_figure(6, 3.8), [setup]
    axes = figure.add_subplot()
    for policy, style in zip(BASELINES, STYLES, strict=True):
        results = [hv_gym.evaluate(setup, policy, episodes=20_000, stop_at=each) for each in odds]
        means = [each.steps_per_nat for each in results]
        intervals = [tuple(np.array(each.interval) / np.log(each.stop_at)) for each in results]
        bars = error_bars(means, intervals)
        axes.errorbar(odds, means, bars, fmt=style, markersize=3, capsize=2, label=policy)
        row.append(with_interval(means[-1], intervals[-1], ".3f"))
    limit = 1 / hv_gym.solve(setup).optimal_rate
    axes.axhline(limit, color="black", linestyle="--", linewidth=1, label="1 / R*")
    axes.set(xscale="log", xlabel="L", ylabel="E[N] / log L", title=f"{setup}: stopping time")
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    save_figure(figure, FIGURES / f"stopping-{setup}.png")
    return [*row, f"{limit:.3f}"]


def conjecture() -> str:
    horizons = (100, 1_000, 5_000, 20_000, 100_000)
    comparison = hv_gym.compare("near-tie", ["klz", "ope"], horizon=horizons[-1], episodes=1_000)
    figure = comparison.plot()
    figure.set_size_inches(6, 3.8)
    figure.axes[0].set(xscale="log", title="near-tie: KLZ levels off below R*")
    save_figure(figure, FIGURES / "conjecture.png")
    rows = []
    for each in comparison.results:
        shares, lows, highs = 100 * np.vstack([each.rates, each.band]) / each.optimal_rate
        cells = [with_interval(shares[n - 1], (lows[n - 1], highs[n - 1]), ".2f") for n in horizons]
        rows.append(
            [f"`{each.policy}`", *cells, f"{100 * each.query_loss / each.optimal_rate:.1f}"]
        )
    header = [
        "J_N as % of R*",
        *(f"N = {n:,}" for n in horizons),
        "Lost to non-critical queries at the last N",
    ]
    return table(header, rows)


def testing() -> str:
    policies, rows = ["two-phase", "chernoff", "ejs", "mutual-information"], []
    for setup in SETUPS:
        comparison = hv_gym.compare(setup, policies, horizon=2000, episodes=4000, task="testing")
        cells = [with_interval(each.rate, each.interval, ".5f") for each in comparison.results]
        rows.append([setup, f"{comparison.optimal_rate:.6f}", *cells])
    return table(["K_2000", "Σ ρ_h R*(h)", *(f"`{name}`" for name in policies)], rows)


if __name__ == "__main__":
    for name in SETUPS:
        rate_figure(name)
    stopping = [stopping_figure(name) for name in SETUPS]
    publish(
        PAGE,
        "stopping",
        table(
            ["E[N] / log L at L = 1e20", *(f"`{name}`" for name in BASELINES), "1 / R*"], stopping
        ),
    )
    publish(PAGE, "conjecture", conjecture())
    publish(PAGE, "testing", testing())
    readme = hv_gym.compare(
        "setup2",
        {"ppo": DOCS.parent / "agents/trained/setup2"} | {name: name for name in BASELINES},
    )
    readme.plot(FIGURES / "demo.png")
