"""PPO against the best baseline on decisions, for docs/decisions.md. A quarter of an hour."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import Any

if not __package__:  # Run as a file.
    sys.path[0] += "/.."

import hv_gym
from benchmarks import datasets
from benchmarks.pages import DOCS, publish, table, with_interval
from benchmarks.training import trained

BASELINES, LOSSES = ("mutual-information", "ejs", "chernoff", "klz"), (10, 100, 10_000)


def row(out: Path, name: str, problem: hv_gym.Problem, loss: float, seed: int) -> list[str]:
    def risk(result: Any) -> str:
        digits = 1 if result.risk > 100 else 2
        return with_interval(result.risk, result.interval, f".{digits}f")

    agent, seconds = trained(out, name, problem=problem, task="decision", loss=loss, seed=seed)
    options: dict[str, Any] = {"task": "decision", "loss": loss, "episodes": 50_000, "threads": 1}
    ppo, *others = hv_gym.compare(problem, [agent, *BASELINES], **options).results
    best = min(others, key=lambda each: each.risk)
    optimal = (
        risk(hv_gym.evaluate(problem, "optimal", **options)) if len(problem.prior) <= 3 else ""
    )
    cells = [name, f"{loss:,}", str(seed), risk(ppo), f"{ppo.mean_steps:.1f}", risk(best)]
    cells += [f"`{best.policy}`", f"{ppo.risk / best.risk - 1:+z.1%}", optimal, f"{seconds:.0f}"]
    print(cells, flush=True)
    return cells


if __name__ == "__main__":
    args = datasets.parser(__doc__, keeps_runs=True).parse_args()
    data = datasets.fitted(args.data)
    problems = {
        name: hv_gym.Problem.load(name) for name in ("setup1", "random", "near-tie", "digits")
    }
    problems |= {name: data[name][0] for name in data.keys() & {"soybean"}}
    runs = [(name, 100, seed) for name in list(problems)[:2] for seed in range(3)]
    runs += [(name, loss, 0) for name in list(problems)[2:] for loss in LOSSES]
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        pending = [
            workers.submit(row, args.out, name, problems[name], loss, seed)
            for name, loss, seed in runs
        ]
        rows = [each.result() for each in pending]
    header = ["Problem", "Loss", "Seed", "`ppo`", "Its queries", "Best baseline", "Which"]
    publish(
        DOCS / "decisions.md",
        "ppo",
        table([*header, "Difference", "`optimal`", "Seconds to train"], rows),
    )
