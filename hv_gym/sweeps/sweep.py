"""Running a sweep."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Any

from hv_gym.base.arguments import whole_number
from hv_gym.base.errors import InputError
from hv_gym.base.storage import PathLike, as_path
from hv_gym.base.text import printable, quote
from hv_gym.evaluation.evaluate import Measurement
from hv_gym.learning.entry import require_training
from hv_gym.learning.settings import ALGORITHMS
from hv_gym.policies.network import Network
from hv_gym.policies.registry import DEFAULT_HORIZON, check_name, resolve
from hv_gym.problems.names import typed_key
from hv_gym.problems.problem import Problem
from hv_gym.simulation.sampled import available_cores
from hv_gym.sweeps.executors import connected, run_locally, run_on_cluster
from hv_gym.sweeps.folder import SweepFolder
from hv_gym.sweeps.jobs import Job
from hv_gym.tasks.task import Task


class SweepError(RuntimeError):
    """Some runs failed. All the others are saved."""


def sweep(
    problems: Sequence[PathLike],
    policies: Sequence[PathLike],
    seeds: int,
    out: PathLike,
    *,
    horizon: int = DEFAULT_HORIZON,
    episodes: int = 10_000,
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
        problems: Built-in names or files, each perhaps followed by ``@TARGET``.
        policies: Built-in names, saved agents' folders, or ``"ppo"`` and ``"dqn"`` to train.
        seeds: How many, counted from 0.
        out: The folder for ``results.csv``, the runs and the trained agents.
        horizon: N of the evaluation.
        episodes: Of each evaluation.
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
    tasks, names = _tasks(_names("problems", problems)), _names("policies", policies)
    jobs, agents = [], dict[str, str | None]()
    for problem_name, task in tasks:
        Measurement.of(task, horizon, episodes, 0)
        for name in names:
            policy: Any = name
            if name not in ALGORITHMS and not check_name(name):
                policy = resolve(name, task, horizon, None)
            agents[name] = policy._digest() if isinstance(policy, Network) else None
            jobs += [
                Job(problem_name, task, name, policy, seed, int(horizon), int(episodes), steps)
                for seed in range(seeds)
            ]
    settings = {
        "problems": {
            f"{name}@{task.problem.hypotheses[task.known_target]}": task.problem.fingerprint
            for name, task in tasks
        },
        "policies": agents,
        "seeds": seeds,
        "horizon": int(horizon),
        "episodes": int(episodes),
        "steps": steps,
    }
    folder = SweepFolder(as_path("out", out), settings, jobs, extend)
    _run_missing(folder, workers, scheduler, report or (lambda line: None))
    return folder.rows


def _run_missing(
    folder: SweepFolder, workers: int, scheduler: str | None, report: Callable[[str], None]
) -> None:
    missing, failures = folder.missing, []
    with ExitStack() as stack:
        if scheduler is None or not missing:
            if any(job.policy in ALGORITHMS for job in missing):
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
            report(printable(f"[{count}/{len(missing)}] {job}: {result.row['rate']:.5g}"))
    if failures:
        raise SweepError(
            "\n  ".join(
                [f"{len(failures)} runs failed; a rerun tries them again:", *sorted(failures)]
            )
        )


def _names(what: str, given: Sequence[PathLike]) -> list[str]:
    if isinstance(given, str) or not given:
        raise InputError(f"{what} must be a list with at least one entry")
    for each in given:
        as_path(f"each of the {what}", each)
    names = list(map(str, given))
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"{what} has {quote(name)} twice")
    return names


def _tasks(specs: list[str]) -> list[tuple[str, Task]]:
    tasks = []
    for spec in specs:
        # Both a file's name and a target's may contain an @.
        cuts = [len(spec), *(at for at, character in enumerate(spec) if character == "@" and at)]
        files = (at for at in cuts if as_path("problem", spec[:at]).is_file())
        cut = next(files, cuts[1] if len(cuts) > 1 else len(spec))
        problem = Problem.load(spec[:cut])
        target = typed_key(spec[cut + 1 :], problem.hypotheses) if cut < len(spec) else 0
        entry = (spec[:cut], Task.of(problem, target))
        if entry in tasks:
            raise InputError(f"problems has {quote(spec)} twice")
        tasks.append(entry)
    return tasks
