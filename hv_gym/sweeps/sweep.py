"""Running a sweep."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from hv_gym.base.arguments import flag, whole_number
from hv_gym.base.errors import InputError
from hv_gym.base.storage import PathLike, as_path
from hv_gym.base.text import printable
from hv_gym.evaluation.config import DEFAULT_EPISODES
from hv_gym.evaluation.listing import Policies
from hv_gym.simulation.chunks import available_cores
from hv_gym.sweeps.executors import connected, run_locally, run_on_cluster
from hv_gym.sweeps.folder import SweepFolder
from hv_gym.sweeps.held_out import jobs_to_run
from hv_gym.sweeps.jobs import Job
from hv_gym.sweeps.plan import plan
from hv_gym.tasks.registry import task_class
from hv_gym.training.entry import require_training


class SweepError(RuntimeError):
    """Some runs failed. All the others are saved."""


def sweep(
    problems: Any,
    policies: Policies | None,
    seeds: int,
    out: PathLike,
    *,
    target: int | str = 0,
    horizon: int | None = None,
    episodes: int = DEFAULT_EPISODES,
    observation: str | None = None,
    task: str = "verification",
    stop_at: float | None = None,
    loss: Any = None,
    world: Any = None,
    deterministic: bool = True,
    exact: bool = False,
    threads: int = 1,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    extend: bool = False,
    report: Callable[[str], None] | None = None,
) -> list[dict[str, Any]]:
    """Run what `out` still lacks of problems × policies × seeds, and return all the rows.

    Local workers are spawned, so a script calls this under ``if __name__ == "__main__":``.
    If runs fail, the rest go on, and a `RuntimeError` lists the failures at the end.

    Args:
        problems: A list, or a dict whose keys name them. Each is a problem, a pair of one and its
            target, or a name or a file followed by ``@TARGET``.
        policies: As for `compare`, and ``"ppo"`` or ``"dqn"`` to train. Training is refused
            where `world` is `Cases`, since the same rows would then score the agent.
        seeds: How many, counted from 0.
        out: The folder for ``results.csv``, the runs and the trained agents.
        target: Of the problems that have none of their own.
        horizon, episodes, observation, task, stop_at, loss, world, deterministic, exact, threads:
            As for `evaluate`, for each run. An agent trains with `train`'s own horizon, except in
            a decision.
        steps: Of each training run. The default is `train`'s.
        workers: Local processes. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        extend: Allow more problems, policies or seeds than the folder was made with.
        report: Is called with a line of text as each run ends.
    """
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or scheduler, not both")
    workers = available_cores() if workers is None else whole_number("workers", workers, 1)
    seeds = whole_number("seeds", seeds, 1)
    steps = None if steps is None else whole_number("steps", steps, 1)
    path, extend = as_path("out", out), flag("extend", extend)
    arguments: dict[str, Any] = {"target": target, "horizon": horizon, "task": task}
    arguments |= {"observation": observation, "stop_at": stop_at, "loss": loss, "world": world}
    arguments |= {"deterministic": deterministic, "exact": exact, "threads": threads}
    arguments["episodes"] = episodes
    if policies is None:
        policies = task_class(task).baselines
    jobs, settings = plan(problems, policies, seeds, steps, arguments)
    folder = SweepFolder(path, settings, jobs, extend)
    missing = jobs_to_run(jobs, folder)
    _run_missing(folder, missing, workers, scheduler, report or (lambda line: None))
    return folder.rows


def _run_missing(
    folder: SweepFolder,
    missing: list[Job],
    workers: int,
    scheduler: str | None,
    report: Callable[[str], None],
) -> None:
    failures = []
    with ExitStack() as stack:
        if scheduler is None or not missing:
            if any(job.trains for job in missing):
                require_training("a sweep that trains agents")
            results = run_locally(missing, workers)
        else:
            client = stack.enter_context(connected(scheduler))
            if not client.nthreads():
                report("The scheduler has no workers yet, so the runs wait for one.")
            results = run_on_cluster(missing, client)
        folder.begin()
        stack.callback(folder.write_table)
        report(f"{len(folder.rows)} runs are done already, and {len(missing)} are to do.")
        next_write = 0.0
        for count, (job, result) in enumerate(stack.enter_context(closing(results)), 1):
            if isinstance(result, str):
                failures.append(printable(f"{job}: {result}"))
                report(f"[{count}/{len(missing)}] FAILED {failures[-1]}")
                continue
            folder.add(job, result)
            if (began := time.monotonic()) >= next_write:
                folder.write_table()
                next_write = began + 10 * (time.monotonic() - began)  # Large tables wait longer.
            report(printable(f"[{count}/{len(missing)}] {job}: {result.row[job.columns[0]]:.5g}"))
    if failures:
        raise SweepError(
            "\n  ".join(
                [f"{len(failures)} runs failed; a rerun tries them again:", *sorted(failures)]
            )
        )
