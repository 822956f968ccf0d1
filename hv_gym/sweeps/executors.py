"""The two places where jobs run: local processes, and a Dask cluster."""

import multiprocessing
import os
import pickle
import pkgutil
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeAlias

from hv_gym.base.errors import InputError, require_extra
from hv_gym.base.text import quote
from hv_gym.base.version import __version__
from hv_gym.sweeps.jobs import FinishedRun, Job, describe_error, pickle_for_worker, run_job

# Each job as soon as it ends, with its finished run or the reason why it failed.
JobResults: TypeAlias = Generator[tuple[Job, FinishedRun | str]]

_CONNECT_SECONDS = 10
# On Windows, Ctrl-C does not interrupt a wait for a lock, so each wait must end by itself.
_WAIT_SECONDS = 0.2


def run_locally(jobs: Sequence[Job], worker_count: int) -> JobResults:
    """Run the jobs in spawned processes, and kill those if the generator is closed early."""
    waiting_jobs = deque(jobs)
    idle_workers = [_new_worker() for _ in range(min(worker_count, len(jobs)))]
    running: dict[Future[FinishedRun | str], tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while waiting_jobs or running:
            while waiting_jobs and idle_workers:
                job = waiting_jobs.popleft()
                worker = idle_workers.pop()
                try:
                    future = worker.submit(run_job, pickle_for_worker(job))
                    running[future] = (job, worker)
                except BrokenProcessPool:  # The worker died between two runs.
                    waiting_jobs.appendleft(job)
                    idle_workers.append(_new_worker())

            for future in wait(running, _WAIT_SECONDS, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                try:
                    result = future.result()
                except BrokenProcessPool:
                    result = "its worker process died"
                    worker.shutdown()
                    worker = _new_worker()
                except Exception as error:  # The row of a user's metric could not be sent back.
                    result = describe_error(error)
                idle_workers.append(worker)
                yield job, result
    finally:
        busy_workers = [worker for _, worker in running.values()]
        for worker in busy_workers:
            _kill(worker)
        for worker in idle_workers + busy_workers:
            worker.shutdown()


def _new_worker() -> ProcessPoolExecutor:
    """Return a pool of one process. In a larger pool, one death would fail every process's run."""
    context = multiprocessing.get_context("spawn")
    return ProcessPoolExecutor(max_workers=1, mp_context=context, initializer=_set_up_worker)


def _kill(worker: ProcessPoolExecutor) -> None:
    for process in worker._processes.values():  # There is a public way only from Python 3.14.
        process.kill()


def _set_up_worker() -> None:
    """Leave Ctrl-C to the sweep's process, and never outlive that process, even if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


@contextmanager
def connect_to_cluster(address: str) -> Generator[Any]:
    """Yield a client of the Dask scheduler at `address`.

    Raises:
        InputError: If no scheduler answers, or a worker lacks this version of hv-gym.
    """
    require_extra("cluster", "distributed", "a sweep on a Dask cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {quote(address)}: {error}") from None
    with client:
        _check_worker_versions(client)
        yield client


def _check_worker_versions(client: Any) -> None:
    answers = client.run(pkgutil.resolve_name, "hv_gym:__version__", on_error="return")
    for worker, answer in answers.items():
        if answer != __version__:
            cause = f"has hv-gym {answer}" if isinstance(answer, str) else describe_error(answer)
            raise InputError(
                f"the Dask worker {worker} cannot run hv-gym {__version__} ({cause}); install "
                "that version there"
            )


def run_on_cluster(jobs: Sequence[Job], client: Any) -> JobResults:
    """Run the jobs on a Dask cluster. Dask itself moves the runs of a dead worker to another."""
    from distributed import as_completed

    version = __version__

    # Dask sends an inner function as code, and this one takes and returns only bytes or text. So
    # the scheduler needs no hv-gym, and a worker that joins without it can say so and stay alive.
    def run_on_worker(pickled_job: bytes) -> bytes | str:
        import pickle
        import pkgutil

        from distributed import get_worker

        try:
            worker_version = pkgutil.resolve_name("hv_gym:__version__")
            if worker_version != version:
                raise ImportError(f"it has hv-gym {worker_version}")
            run = pkgutil.resolve_name("hv_gym.sweeps.jobs:run_job")
        except ImportError as error:
            return f"the Dask worker {get_worker().address} cannot run hv-gym {version} ({error})"
        return pickle.dumps(run(pickled_job))

    jobs_by_future = {
        client.submit(run_on_worker, pickle_for_worker(job), pure=False): job for job in jobs
    }
    for future in as_completed(jobs_by_future, loop=client.loop):
        try:
            result = future.result()
        except Exception as error:
            result = describe_error(error)
        if isinstance(result, bytes):
            result = pickle.loads(result)
        yield jobs_by_future.pop(future), result
