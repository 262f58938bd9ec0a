"""Running jobs in other processes, so that a crash stops only its own recording."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import closing
from dataclasses import replace
from typing import Any

import joblib
from joblib.externals.loky import ProcessPoolExecutor
from threadpoolctl import threadpool_info, threadpool_limits

from ._job import Job, run_job
from .results import CleaningResult, failure

Results = list[CleaningResult]
# A runner yields each job as it ends, with its results, or with None if it crashed.
Ended = Generator[tuple[Job, Results | None], None, None]
Runner = Callable[[list[Job]], Ended]

_CRASHED = (
    "The process that worked on it died: memory ran out, or the file crashed its "
    "reader. Run fewer jobs at once, or check that MNE opens the file."
)
_THREAD_VARIABLES = [
    f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL", "BLIS")
] + ["VECLIB_MAXIMUM_THREADS"]
_IDLE_SECONDS = 60  # after which an unused worker ends; it takes seconds to start
_idle: dict[int, list[ProcessPoolExecutor]] = {}  # by their number of threads


def run_jobs(jobs: list[Job], run: Runner) -> Generator[Results, None, None]:
    """Yield results as jobs end. A pool goes on without a run that crashes it."""
    pools = []
    with closing(run(jobs)) as ended:
        for job, results in ended:
            if results is None and len(job.targets) > 1:
                pools.append(job)
            else:
                yield fail(job, _CRASHED) if results is None else results
    for pool in pools:
        trials = [replace(pool, targets=[one], only_read=True) for one in pool.targets]
        culprits = [job.targets[0] for job, results in run(trials) if results is None]
        yield fail(replace(pool, targets=culprits or pool.targets), _CRASHED)
        if rest := [one for one in pool.targets if culprits and one not in culprits]:
            yield from run_jobs([replace(pool, targets=rest)], run)


def fail(job: Job, message: str) -> Results:
    """Return the results of a job that could not run."""
    return [failure(target.fname, RuntimeError(message)) for target in job.targets]


def run_here(job: Job) -> Results:
    """Run a job, and describe its errors in words, which any process can receive."""
    return [
        failure(target.fname, outcome) if isinstance(outcome, Exception) else outcome
        for target, outcome in zip(job.targets, run_job(job), strict=False)
    ]


def run_in_worker(job: Job, threads: int) -> Results:
    """Run a job in a process that has no screen."""
    import matplotlib

    matplotlib.use("agg")
    with threadpool_limits(threads):
        return run_here(job)


def threads_per_worker(n_workers: int) -> int:
    """Share the cores out, within any limit that the user has set."""
    allowed = [pool["num_threads"] for pool in threadpool_info()]
    return max(min([joblib.cpu_count() // n_workers, *allowed]), 1)


def run_in_processes(jobs: list[Job], n_jobs: int) -> Ended:
    """Run jobs in workers that are each a pool of one, so that none ends another."""
    if multiprocessing.current_process().daemon:  # which may start no process
        yield from ((job, run_here(job)) for job in jobs)
        return
    n_workers = min(joblib.effective_n_jobs(n_jobs), len(jobs))
    threads, waiting = threads_per_worker(n_workers), jobs[::-1]
    running: dict[Future[Results], tuple[Job, ProcessPoolExecutor]] = {}
    try:
        while waiting or running:
            while waiting and len(running) < n_workers:
                worker, future = _submit(waiting[-1], threads)
                running[future] = waiting.pop(), worker
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job, worker = running.pop(future)
                if isinstance(future.exception(), BrokenExecutor):
                    worker.shutdown(kill_workers=True)
                    yield job, None
                else:
                    _idle.setdefault(threads, []).append(worker)
                    yield job, future.result()
    finally:
        for _, worker in running.values():
            worker.shutdown(kill_workers=True)


def _submit(job: Job, threads: int) -> tuple[ProcessPoolExecutor, Future[Results]]:
    for worker in _take_idle(threads):
        try:
            return worker, worker.submit(run_in_worker, job, threads)
        except BrokenExecutor:  # it was killed while it had no work
            worker.shutdown(kill_workers=True)
    # Unless this is set, a worker prints its stack when it crashes.
    quiet = {"PYTHONFAULTHANDLER": os.environ.get("PYTHONFAULTHANDLER", "")}
    worker = ProcessPoolExecutor(
        1,
        timeout=_IDLE_SECONDS,
        initializer=_start_worker,
        initargs=(os.getpid(),),
        env=dict.fromkeys(_THREAD_VARIABLES, str(threads)) | quiet,
    )
    return worker, worker.submit(run_in_worker, job, threads)


def _take_idle(threads: int) -> Iterator[Any]:
    while _idle.get(threads):
        yield _idle[threads].pop()


def _start_worker(parent: int) -> None:
    """Leave interrupts to the parent, and end with it, so as not to race a rerun."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
