"""Running jobs here, in other processes, or on a Dask cluster."""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from functools import cache
from typing import Any

import joblib
from mne.utils import logger
from threadpoolctl import threadpool_info, threadpool_limits

from ._job import Job, run_job
from .results import CleaningResult, failure

Results = list[CleaningResult]

# Warning filters, MNE's log level and pyplot are shared by a process's threads.
_ONE_AT_A_TIME = threading.Lock()
_CRASHED = "The process that cleaned it died, perhaps for lack of memory."


def run_here(job: Job) -> Results:
    """Run a job, and describe its errors in words, which any process can receive."""
    return [
        failure(target.fname, outcome) if isinstance(outcome, Exception) else outcome
        for target, outcome in zip(job.targets, run_job(job), strict=True)
    ]


def threads_per_worker(n_workers: int) -> int:
    """Share the cores out, within any limit that the user has set."""
    allowed = [pool["num_threads"] for pool in threadpool_info()]
    return max(min([joblib.cpu_count() // n_workers, *allowed]), 1)


def run_in_processes(jobs: list[Job], n_jobs: int) -> Iterator[Results]:
    """Yield each job's results as it ends."""
    n_workers = min(joblib.effective_n_jobs(n_jobs), len(jobs))
    if n_workers == 1:
        yield from map(run_here, jobs)
        return
    threads, left = threads_per_worker(n_workers), dict(enumerate(jobs))
    task = joblib.delayed(_run_in_child)

    def run(indices: list[int]) -> Iterator[Results]:
        with joblib.parallel_config("loky", inner_max_num_threads=threads):
            parallel = joblib.Parallel(
                n_workers, return_as="generator_unordered", batch_size=1
            )
        for index, results in parallel(task(i, left[i], os.getpid()) for i in indices):
            del left[index]
            yield results

    while left:
        try:
            yield from run(list(left))
        except BrokenExecutor:
            # A crash ends the whole pool. Those that may have run are tried alone.
            for index in list(left)[:n_workers]:
                try:
                    yield from run([index])
                except BrokenExecutor:
                    yield _fail(left.pop(index), RuntimeError(_CRASHED))


def _run_in_child(index: int, job: Job, parent: int) -> tuple[int, Results]:
    if os.getpid() == parent:  # joblib starts no process from within a daemon
        return index, run_here(job)
    _exit_with(parent)
    return index, _run_in_worker(job)


@cache
def _exit_with(parent: int) -> None:
    """End this worker when its parent is killed, so that it cannot race a rerun."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


def _run_in_worker(job: Job, threads: int | None = None) -> Results:
    import matplotlib

    with _ONE_AT_A_TIME, threadpool_limits(threads):
        matplotlib.use("agg")
        return run_here(job)


def _run_in_dask(job: Job) -> Results:
    from distributed import get_worker

    return _run_in_worker(job, get_worker().state.nthreads)


def connect(scheduler: Any) -> tuple[Any, bool]:
    """Return a Dask client, and whether it was made here and is ours to close."""
    try:
        from distributed import Client
    except ImportError:
        raise ImportError(
            "A scheduler needs Dask. Install it with: pip install 'dask[distributed]'"
        ) from None
    if isinstance(scheduler, Client):
        return scheduler, False
    try:
        return Client(scheduler, set_as_default=False), True
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler}. Check the address, such as "
            f"tcp://host:8786, and that the scheduler runs ({error})."
        ) from error


def run_on_cluster(jobs: list[Job], client: Any) -> Iterator[Results]:
    """Yield each job's results as it ends."""
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        logger.info("The cluster has no workers yet; waiting for them")
    futures = {client.submit(_run_in_dask, job, pure=False): job for job in jobs}
    try:
        for future in as_completed(futures, loop=client.loop):
            try:
                results = [_check_visible(result) for result in future.result()]
            except KilledWorker:
                results = _fail(futures[future], RuntimeError(_CRASHED))
            except Exception as error:
                message = f"The cluster could not run the job ({error!r})."
                results = _fail(futures[future], RuntimeError(message))
            yield results
    finally:
        if client.status == "running":
            client.cancel(list(futures))


def _check_visible(result: CleaningResult) -> CleaningResult:
    # Listing a folder also refreshes what a network file system has cached of it.
    for path in result.outputs.values():
        if not (path.parent.is_dir() and path.name in os.listdir(path.parent)):
            message = (
                f"A worker wrote {path}, which this machine cannot see. Choose an "
                "--out on a file system that all share."
            )
            return failure(result.fname, RuntimeError(message))
    return result


def _fail(job: Job, error: Exception) -> Results:
    return [failure(target.fname, error) for target in job.targets]
