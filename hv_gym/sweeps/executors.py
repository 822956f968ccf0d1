"""Where jobs run. Both executors yield each job with its result as soon as it has one."""

import multiprocessing
import os
import pickle
import pkgutil
import signal
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, TypeAlias

from hv_gym.base.errors import InputError, require_extra
from hv_gym.base.text import quote
from hv_gym.base.version import __version__
from hv_gym.sweeps.jobs import Finished, Job, describe, run_job

Results: TypeAlias = Generator[tuple[Job, Finished | str]]

_CONNECT_SECONDS = 10


def run_locally(jobs: Sequence[Job], workers: int) -> Results:
    """Give each worker a pool of its own, so that one's death takes only its own run with it."""
    waiting = list(reversed(jobs))
    idle = [_new_pool() for _ in range(min(workers, len(jobs)))]
    running: dict[Future[Finished | str], tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and idle:
                job, pool = waiting.pop(), idle.pop()
                try:
                    running[pool.submit(run_job, job)] = job, pool
                except BrokenProcessPool:  # It died between two runs.
                    waiting.append(job)
                    idle.append(_new_pool())
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, pool = running.pop(future)
                try:
                    result = future.result()
                except BrokenProcessPool:
                    pool.shutdown()
                    result, pool = "its worker process died", _new_pool()
                idle.append(pool)
                yield job, result
    finally:
        for _, pool in running.values():
            for process in pool._processes.values():  # Public only from Python 3.14.
                process.kill()
        for pool in [*idle, *(pool for _, pool in running.values())]:
            pool.shutdown()


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)


def _start_worker() -> None:
    """Leave Ctrl-C to the sweep, and do not outlive it even if it is killed."""

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


@contextmanager
def connected(address: str) -> Generator[Any]:
    """A client of the Dask scheduler at `address`."""
    require_extra("cluster", "distributed", "a sweep on a Dask cluster")
    from distributed import Client

    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"no Dask scheduler answers at {quote(address)}: {error}") from None
    with client:
        found = client.run(pkgutil.resolve_name, "hv_gym:__version__", on_error="return")
        for worker, version in found.items():
            if version != __version__:
                cause = f"has hv-gym {version}" if isinstance(version, str) else describe(version)
                raise InputError(
                    f"the Dask worker {worker} cannot run hv-gym {__version__} ({cause}); install "
                    "that version there"
                )
        yield client


def run_on_cluster(jobs: Sequence[Job], client: Any) -> Results:
    """Dask itself moves the runs of a dead worker to another."""
    from distributed import as_completed

    version = __version__

    # It travels by value and handles only bytes, so the scheduler needs no hv-gym, and a worker
    # that joins without it says so and lives.
    def run_there(job: bytes) -> bytes | str:
        import pickle
        import pkgutil

        from distributed import get_worker

        try:
            if (own := pkgutil.resolve_name("hv_gym:__version__")) != version:
                raise ImportError(f"it has hv-gym {own}")
            run = pkgutil.resolve_name("hv_gym.sweeps.jobs:run_job")
        except ImportError as error:
            return f"the Dask worker {get_worker().address} cannot run hv-gym {version} ({error})"
        return pickle.dumps(run(pickle.loads(job)))

    futures = {client.submit(run_there, pickle.dumps(job), pure=False): job for job in jobs}
    for future in as_completed(futures, loop=client.loop):
        try:
            result = future.result()
        except Exception as error:
            result = describe(error)
        yield futures.pop(future), pickle.loads(result) if isinstance(result, bytes) else result
