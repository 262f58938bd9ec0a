"""Running jobs on a Dask cluster.

When a worker dies, Dask blames every task that it had been sent, and runs again even
those whose results it held. So each job notes with the scheduler when it really
starts, and what its results were.
"""

import json
import os
import pickle
import threading
import uuid
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .. import __version__
from .._logging import warn
from ..io.extras import require
from ._job import Job
from ._runners import Ended, Results, fail, run_in_worker
from .results import CleaningResult, failure

# Warning filters, MNE's log level and pyplot are shared by a process's threads.
_ONE_AT_A_TIME = threading.Lock()
_MOST_STARTS = 2  # one death may be the cluster's doing, such as a time limit


def connect(scheduler: Any) -> tuple[Any, bool]:
    """Return a Dask client, and whether it was made here and is ours to close."""
    client = require("distributed", "A Dask scheduler").Client
    if isinstance(scheduler, client):
        return scheduler, False
    try:
        return client(scheduler, set_as_default=False), True
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {scheduler}. Check the address, such as "
            f"tcp://host:8786, and that the scheduler runs ({error})."
        ) from error


def run_on_cluster(jobs: list[Job], client: Any) -> Ended:
    """Yield each job as it ends, with its results, or with None if it crashed."""
    from distributed import KilledWorker, as_completed

    if not client.nthreads():
        warn("The cluster has no workers yet. This waits until one has started.")
    run, futures = f"spectral-ica-{uuid.uuid4().hex}", {}
    ending, tries = as_completed(loop=client.loop), [0] * len(jobs)

    def submit(index: int) -> None:
        tries[index] += 1
        future = client.submit(
            _make_task(), pickle.dumps(jobs[index]), [run, str(index)], pure=False
        )
        futures[future] = index
        ending.add(future)

    try:
        for index in range(len(jobs)):
            submit(index)
        for future in ending:
            index = futures.pop(future)
            try:
                results = future.result()
            except KilledWorker:
                # It may only have waited on those workers. Jobs alone cannot kill more
                # workers than this.
                if tries[index] <= _MOST_STARTS * len(jobs):
                    submit(index)
                    continue
                results = None
            except Exception as error:
                message = f"The cluster could not run the job ({error!r})."
                results = fail(jobs[index], message)
            if isinstance(results, str):
                results = fail(jobs[index], results)
            yield jobs[index], results and list(map(_check_visible, results))
    finally:
        if client.status == "running":
            client.cancel(list(futures))
            client.set_metadata(run, None)


def _make_task() -> Callable[[bytes, list[str]], Any]:
    """Return a function that travels whole, and gives words if it cannot run a job.

    A worker that fails to unpickle a task closes for good, and the client is not told.
    """
    version, module = __version__, __name__

    def clean(job: bytes, key: list[str]) -> Any:
        import pickle
        from importlib import import_module

        cure = f"Install mne-spectral-ica {version} for all workers, and run again."
        try:
            cluster = import_module(module)
            found = import_module(module.partition(".")[0]).__version__
        except Exception as error:
            return (
                f"A worker of the cluster cannot import the package ({error}). {cure}"
            )
        if found != version:
            return f"A worker of the cluster has version {found}. {cure}"
        return cluster._run_once(pickle.loads(job), key)

    return clean


def _run_once(job: Job, key: list[str]) -> Results | None:
    from distributed import get_client, get_worker

    with _ONE_AT_A_TIME:
        client = get_client()
        state = client.get_metadata(key, 0)  # a count of starts, or the results
        if isinstance(state, str):
            return [_decode(fields) for fields in json.loads(state)]
        if state >= _MOST_STARTS:
            return None
        client.set_metadata(key, state + 1)
        results = run_in_worker(job, get_worker().state.nthreads)
        client.set_metadata(key, json.dumps(list(map(asdict, results)), default=str))
        return results


def _decode(fields: dict[str, Any]) -> CleaningResult:
    fields["fname"] = Path(fields["fname"])
    fields["outputs"] = {kind: Path(path) for kind, path in fields["outputs"].items()}
    return CleaningResult(**fields)


def _check_visible(result: CleaningResult) -> CleaningResult:
    if result.error.startswith("There is no such file") and result.fname.exists():
        message = (
            "A worker of the cluster cannot see this file. Put the inputs on a file "
            "system that all share, under the same path."
        )
        return failure(result.fname, RuntimeError(message))
    # Listing a folder also refreshes what a network file system has cached of it.
    for path in result.outputs.values():
        if path.exists():
            continue
        if not (path.parent.is_dir() and path.name in os.listdir(path.parent)):
            message = (
                f"A worker wrote {path}, which this machine cannot see. Choose an "
                "--out on a file system that all share."
            )
            return failure(result.fname, RuntimeError(message))
    return result
