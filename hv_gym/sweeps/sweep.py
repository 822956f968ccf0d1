"""The public function `sweep`."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from typing import Any

from hv_gym.base.arguments import flag, whole_number
from hv_gym.base.errors import InputError, Notice, notify
from hv_gym.base.storage import PathLike, as_path
from hv_gym.base.text import counted, listing, printable
from hv_gym.evaluation.comparison import Policies
from hv_gym.evaluation.config import DEFAULT_EPISODES
from hv_gym.simulation.chunks import available_cores
from hv_gym.sweeps.executors import JobResults, connect_to_cluster, run_locally, run_on_cluster
from hv_gym.sweeps.folder import SweepFolder, lock_folder, stored_policy_names
from hv_gym.sweeps.jobs import Job
from hv_gym.sweeps.plan import plan_sweep
from hv_gym.tasks.rules import Rules
from hv_gym.tasks.task import TaskArguments
from hv_gym.tasks.thresholds import StopAt
from hv_gym.training.api import require_train_extra

# A large table is slow to write. It is rewritten only after this multiple of the time that it took.
_TABLE_PAUSE_FACTOR = 10
_HELD_OUT_ADVICE = (
    "Train on other rows, with agent = train(problem, world=training_cases, ...), and give the "
    "sweep that agent or its folder as a policy"
)


class SweepError(RuntimeError):
    """Some runs failed. All the others are saved."""


class IncompleteTable(Notice):
    """Every run is saved and returned, but ``results.csv`` could not be brought up to date."""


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
    stop_at: StopAt | None = None,
    loss: Any = None,
    world: Any = None,
    rules: Rules | None = None,
    deterministic: bool = True,
    exact: bool = False,
    threads: int = 1,
    steps: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    extend: bool = False,
    report: Callable[[str], None] | None = None,
) -> list[dict[str, Any]]:
    """Evaluate every policy on every problem with every seed, and return a row for each run.

    Each run is saved in `out` as soon as it ends, and calling again does only the missing runs.
    Local workers are spawned, so a script must call this under ``if __name__ == "__main__":``.

    Args:
        problems: A list of problems, or a dict whose keys name them. Each is a `Problem`, a
            built-in name or a path. To give one its own target, pair the two in a tuple, or write
            ``@TARGET`` after the name or the path.
        policies: A list or a dict, as for `compare`, or None for the task's baselines. ``"ppo"``
            and ``"dqn"`` train an agent for each problem and seed. They are refused where `world`
            is `Cases`, since the same rows would then score the agent.
        seeds: How many seeds to run. They are counted from 0.
        out: The folder for ``results.csv``, the runs and the trained agents.
        target: The hypothesis to verify in the problems that have no target of their own.
        horizon: The number of steps N in an episode, 100 by default. With `stop_at` it is a cap on
            the steps, 10,000 by default. An agent is trained with the default horizon of `train`,
            unless the task ends at its horizon, as a decision does.
        episodes: How many episodes each run simulates.
        observation: The kind of observation, such as ``"features"``, that a policy of your own is
            shown. `evaluate` describes the default.
        task: ``"verification"``, ``"testing"``, ``"decision"`` or ``"fixed-budget"``.
        stop_at: Stop an episode once some hypothesis has odds above this number, L > 1. A dict such
            as ``{"h0": 5, "h1": 20}`` gives the odds at which each hypothesis, or each class, wins.
        loss: In a decision, the loss of any wrong verdict, 100 by default. It may be a matrix, in
            which ``loss[h, d]`` is the loss of verdict d when hypothesis h is true.
        world: Another problem, or `Cases`, from which the truth and the outcomes come. The belief
            is still updated with the table of the run's problem.
        rules: Your own variation of the task, as an instance of a subclass of `Rules`.
        deterministic: With True a network takes its most probable action. With False it samples its
            actions, as it did in training.
        exact: Whether to compute the results exactly, from the distribution of beliefs after each
            step, in place of simulating. Only small problems allow it.
        threads: How many threads each run's evaluation uses.
        steps: How many steps each agent is trained for. The default is that of `train`.
        workers: How many local processes to use. The default is one for each core.
        scheduler: The address of a Dask scheduler, to use in place of local processes.
        extend: Whether to allow more problems, policies or seeds than the folder was made with.
        report: A function that is called with a line of text at the start and as each run ends.

    Returns:
        The rows of ``results.csv`` as dicts, by problem, then by policy, then by seed. If that
        file cannot be written, a `Notice` says how many of them it lacks.

    Raises:
        InputError: Before any run, if an argument is invalid, `out` holds a sweep with other
            settings or a damaged run, another sweep is running there, or the scheduler does not
            answer. Later, if a finished run cannot be saved.
        RuntimeError: At the end, if some runs failed. It lists them, and the others are saved.

    Example:
        >>> rows = sweep(["setup2@h1"], ["klz"], 2, "my-sweep", episodes=100, workers=1)
        >>> [(row["problem"], row["target"], row["policy"], row["seed"]) for row in rows]
        [('setup2', 'h1', 'klz', 0), ('setup2', 'h1', 'klz', 1)]
    """
    if workers is not None and scheduler is not None:
        raise InputError("give either workers or scheduler, not both")
    workers = available_cores() if workers is None else whole_number("workers", workers, 1)
    seeds = whole_number("seeds", seeds, 1)
    if steps is not None:
        steps = whole_number("steps", steps, 1)
    path = as_path("out", out)
    extend = flag("extend", extend)
    if report is None:
        report = _report_nothing
    arguments = TaskArguments(task, target, horizon, stop_at, loss, world, rules)
    options = {
        "episodes": episodes,
        "observation": observation,
        "deterministic": deterministic,
        "exact": exact,
        "threads": threads,
    }

    all_jobs, settings = plan_sweep(
        problems, policies, seeds, arguments, steps, options, stored_policy_names(path)
    )
    with lock_folder(path), ExitStack() as stack:
        folder = SweepFolder(path, settings, all_jobs, extend)
        jobs = _jobs_to_run(all_jobs, folder)
        _notify_of_changed_networks(jobs, folder)

        client = None
        if scheduler is not None and jobs:
            client = stack.enter_context(connect_to_cluster(scheduler))
            if not client.nthreads():
                report("The scheduler has no workers yet, so the runs wait for one.")
        elif any(job.trains for job in jobs):
            require_train_extra("a sweep that trains agents")

        def run(some_jobs: Sequence[Job]) -> JobResults:
            if client is None:
                return run_locally(some_jobs, workers)
            return run_on_cluster(some_jobs, client)

        with closing(run(folder.jobs_to_repeat)) as results:
            folder.check_repeated_runs(results)
        _save_runs(folder, run(jobs), len(jobs), report)
    return folder.rows


def _jobs_to_run(jobs: Sequence[Job], folder: SweepFolder) -> list[Job]:
    """Return the jobs that `folder` lacks, except any that would train on the cases it scores.

    A sweep has one world, so it cannot both train an agent on recorded cases and score it fairly.
    Release 1.1.0 ran such jobs. A folder that it began keeps the rows that it has, with a notice.

    Raises:
        InputError: If such a job's policy is new to the folder.
    """
    leaking_jobs = [job for job in jobs if job.trains_on_scored_cases]
    names = list(dict.fromkeys(job.policy_name for job in leaking_jobs))
    new_names = [name for name in names if name not in folder.stored_policies]
    if new_names:
        raise InputError(
            f"this sweep would train {listing(new_names)} on the same cases that score it, so the "
            f"scores would be too good. {_HELD_OUT_ADVICE}"
        )

    missing_jobs = folder.missing_jobs
    fair_jobs = [job for job in missing_jobs if not job.trains_on_scored_cases]
    skipped_count = len(missing_jobs) - len(fair_jobs)
    stored_count = len(leaking_jobs) - skipped_count
    if stored_count > 0:
        notify(
            f"the stored runs of {listing(names)} were scored on their training rows, so their "
            f"scores are likely to be better than on new individuals. {_HELD_OUT_ADVICE}"
        )
    if skipped_count > 0:
        notify(
            f"the sweep leaves out {counted(skipped_count, 'run')} of {listing(names)}, which "
            f"would be scored on their training rows. {_HELD_OUT_ADVICE}"
        )
    return fair_jobs


def _notify_of_changed_networks(jobs: Sequence[Job], folder: SweepFolder) -> None:
    """Give a notice if the `jobs` would add runs of today's network to those of an earlier one.

    Up to release 1.2.0, ``general`` and ``ppo`` saw no ``queries`` where the truth is hidden.
    """
    new_runs = {
        (job.problem_name, job.policy_name)
        for job in jobs
        if job.observation == "queries" and job.config.task.hides_truth
    }
    names = {
        row["policy"]
        for row in folder.rows
        if (row["problem"], row["policy"]) in new_runs and row["observation"] != "queries"
    }
    if names:
        notify(
            f"the stored runs of {listing(sorted(names))} are of an earlier release's network, so "
            "do not average them with the new runs, whose observation is 'queries'; to have runs "
            "of one kind, choose another folder"
        )


def _save_runs(
    folder: SweepFolder, results: JobResults, job_count: int, report: Callable[[str], None]
) -> None:
    """Save each run as it ends. If any failed, raise a `SweepError` after the last."""
    folder.write_settings()
    folder.write_table()
    failures = []
    next_table_time = 0.0
    try:
        report(f"{len(folder.rows)} runs are done already, and {job_count} are to do.")
        with closing(results):
            for number, (job, result) in enumerate(results, start=1):
                counter = f"[{number}/{job_count}]"
                if isinstance(result, str):
                    failure = printable(f"{job}: {result}")
                    failures.append(failure)
                    report(f"{counter} FAILED {failure}")
                    continue
                folder.write_run(job, result)
                now = time.monotonic()
                if now >= next_table_time:
                    folder.write_table()
                    next_table_time = now + _TABLE_PAUSE_FACTOR * (time.monotonic() - now)
                column = job.result_columns[0]
                report(printable(f"{counter} {job}: {column} {result.row[column]:.5g}"))
    except BaseException:
        table_fault = folder.write_table()
        if table_fault is not None:
            report(table_fault)
        raise

    table_fault = folder.write_table()
    if failures:
        heading = f"{len(failures)} runs failed; a rerun tries them again:"
        message = "\n  ".join([heading, *sorted(failures)])
        raise SweepError(message if table_fault is None else f"{message}\n{table_fault}")
    if table_fault is not None:
        warnings.warn(table_fault, IncompleteTable, stacklevel=3)  # That is the caller of `sweep`.


def _report_nothing(line: str) -> None:
    pass
