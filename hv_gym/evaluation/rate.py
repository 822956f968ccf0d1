"""The rate of confidence over a horizon."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from hv_gym.base.arrays import Float64Array, frozen
from hv_gym.base.reports import Report
from hv_gym.evaluation import extremes, plots
from hv_gym.evaluation.config import PreparedPolicy
from hv_gym.evaluation.intervals import joint_stderr, margin
from hv_gym.evaluation.metric import Metric, caveats, span
from hv_gym.evaluation.results import RateResult
from hv_gym.simulation.estimates import RateEstimate
from hv_gym.simulation.exact import exact_rate
from hv_gym.simulation.sampled import simulate_rate
from hv_gym.theory.game import has_costs

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Rate(Metric):
    key, sign = "rate", 1
    columns = ("rate", "stderr", "optimal_rate", "ceiling", "query_loss", "instability_loss")

    @property
    def label(self) -> str:
        return f"${self.symbols[0]}_{{{self.terms.horizon}}}$ (nats a step)"

    def measure(self, prepared: PreparedPolicy) -> RateResult:
        terms = self.terms
        found = terms.estimates(prepared, exact_rate, simulate_rate)
        rates = np.mean([each.rates for each in found], axis=0)
        stderrs = joint_stderr(np.array([each.stderrs for each in found]))
        head_start = np.mean([trial.regret_decomposition().head_start for trial in terms.trials])
        record = terms.record(prepared.actor)
        if record["episodes"] is None:
            band = np.array([rates, rates])
        else:
            band = self._band(found, rates, stderrs, record["episodes"], float(head_start))
        return RateResult(
            rate=float(rates[-1]),
            stderr=float(stderrs[-1]),
            head_start=float(head_start / terms.horizon),
            query_loss=float(np.mean([each.query_loss for each in found])),
            instability_loss=float(np.mean([each.instability_loss for each in found])),
            rates=frozen(rates),
            stderrs=frozen(stderrs),
            optimal_rate=terms.optimal_rate(),
            ceiling=terms.ceiling(terms.horizon),
            band=frozen(band),
            _intervals={"rate": (float(band[0, -1]), float(band[1, -1]))},
            **record,
        )

    def _band(
        self,
        found: Sequence[RateEstimate],
        rates: Float64Array,
        stderrs: Float64Array,
        count: int,
        head_start: float,
    ) -> Float64Array:
        """Return the low and the high ends of the interval of each of `rates`, ``[2, N]``."""
        terms = self.terms
        steps = np.arange(1, terms.horizon + 1)
        regrets = (terms.optimal_rate() - rates) * steps
        seen = np.array([row for each in found for row in each.extreme_regrets])
        worst = extremes.extreme_regrets(terms, count, regrets, seen.max(axis=0))
        # An unseen good episode is one step luckier than usual, but cannot beat the head start.
        lucky = np.maximum(regrets - extremes.largest_regret_step(terms, count), -head_start)
        best = np.minimum(seen.min(axis=0), lucky)
        below = margin(stderrs, count, (worst - regrets) / steps)
        above = margin(stderrs, count, (regrets - best) / steps)
        return np.array([rates - below, rates + above])

    def report(self, results: Sequence[RateResult]) -> Report:
        first, (letter, limit) = results[0], self.symbols
        magnitude = math.floor(math.log10(first.optimal_rate or 1))
        style = f"z.{max(4, 3 - magnitude)}f" if magnitude > -6 else "z.3e"
        rate = f"{letter}_{first.horizon}"
        rows = [
            [
                "policy",
                rate,
                "95% interval",
                f"of {limit}",
                "ceiling",
                "non-critical",
                "instability",
            ]
        ]
        for each in results:
            rest = each.ceiling, each.query_loss, each.instability_loss
            rows.append(
                [
                    each.policy,
                    f"{each.rate:{style}}",
                    span(each.interval, each.episodes, style),
                    "-" if each.share is None else f"{each.share:.1%}",
                    *(f"{value:{style}}" for value in rest),
                ]
            )
        below = [
            f"Regret: {rate} = {limit} + {first.head_start:{style}} (the prior's head start) "
            "- non-critical - instability."
        ]
        problems = [task.problem for task in self.terms.scenario.tasks]
        if any(map(has_costs, problems)):
            below.append(
                "A rate counts steps and ignores costs; --stop-at and decisions count them."
            )
        if any(each.once.any() for each in problems):
            below.append(
                f"{limit} and the ceiling assume repeats, so once-only queries fall short."
            )
        above = f"{self.terms.heading}. {limit} = {first.optimal_rate:{style}} nats a step."
        return Report([above], rows, below + caveats(results))

    def draw(
        self,
        figure: "Figure",
        results: Sequence[RateResult],
        prepared_policies: Sequence[PreparedPolicy],
    ) -> None:
        """The rate against N with its 95% band, under R* and the ceiling."""
        axes, first, (letter, limit) = figure.add_subplot(), results[0], self.symbols
        steps = np.arange(1, first.horizon + 1)
        for index, each in enumerate(results):
            style = plots.line_style(index, each.policy)
            axes.plot(steps, each.rates, marker="o" if first.horizon < 10 else "", **style)
            if each.band is not None:
                low, high = each.band
                axes.fill_between(steps, low, high, color=style["color"], alpha=0.2, lw=0)
        axes.axhline(first.optimal_rate, color="black", linestyle="--", linewidth=1, label=limit)
        top = 1.05 * max(first.ceiling, *(each.rates.max() for each in results))
        bottom = max(min(each.rates.min() for each in results) - 0.1 * top, 0)
        marks = np.unique(np.geomspace(1, first.horizon, 30).round().astype(int)).tolist()
        ceilings = list(map(self.terms.ceiling, marks))
        if max(ceilings) > 1.001 * first.optimal_rate:
            axes.plot(marks, ceilings, color="grey", linestyle=":", linewidth=1.5, label="ceiling")
        axes.set(xlabel="steps N", ylabel=f"${letter}_N$ (nats a step)", ylim=(bottom, top or 1))
        plots.finish(axes, self.terms.heading)
