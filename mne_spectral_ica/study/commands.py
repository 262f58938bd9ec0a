"""What ``clean`` and ``apply`` do, for one recording or for a study."""

import glob
import logging
import os
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mne.utils import logger

from .._logging import warn
from ..io.derivatives import check_dataset, is_our_dataset, write_dataset
from ..io.extras import require
from ..io.files import LockedError, write_text, writing
from ..io.formats import identify
from ._cluster import connect, run_on_cluster
from ._job import Job, run_job
from ._locks import BusyError
from ._publishing import mend
from ._runners import Results, Runner, run_in_processes, run_jobs
from .config import Config, Options, read_config, write_config
from .options import BIDS_FILTERS, RUNNING, check_all
from .outputs import BIDS_IGNORED, Target
from .plan import group_targets, make_targets
from .results import CleaningResult, describe_result, failure
from .saved import Request, check_one_fit
from .selection import Selection, absolute, select
from .settings import Settings
from .summary import Summary, is_study
from .tables import FILES, LAST_RUN


def gather(
    source: Any, options: Options, running: Options, corrections: Options | None = None
) -> Config:
    """Put arguments over a settings file, and check all before any work.

    ``corrections`` are given for ``apply``. What is None in ``running`` is not given.
    In the result, it holds ``inputs``, ``out``, ``overwrite`` and all of ``RUNNING``.
    """
    config = read_config(source)
    if corrections is not None:
        config = config.for_saved_fits()
        config = replace(config, corrections=config.corrections | corrections)
    elif config.corrections:
        warn("The settings hold corrections. Give them to apply when clean has ended.")
    given = {name: value for name, value in running.items() if value is not None}
    config = config.overridden(options, given)
    running = {"overwrite": False} | config.running | check_all(RUNNING, config.running)
    if "inputs" not in running or "out" not in running:
        lacking = "--out" if "inputs" in running else "INPUT"
        raise ValueError(
            f"{lacking} is required. Give it, or a --config with inputs and out."
        )
    if not (isinstance(running["overwrite"], bool) or running["overwrite"] == "stale"):
        raise ValueError(
            f"overwrite must be True, False or 'stale', got {running['overwrite']!r}."
        )
    if running["n_jobs"] is not None and running["scheduler"] is not None:
        raise ValueError(
            "Give n_jobs or a scheduler, not both: a cluster has its size."
        )
    running |= {"inputs": _expand(running["inputs"]), "out": absolute(running["out"])}
    return replace(config, running=running)


def _expand(patterns: list[Any]) -> list[Path]:
    """Expand the wildcards that no shell has, as on Windows or in a settings file."""
    return [
        absolute(name)
        for one in map(os.fspath, patterns)
        for name in (
            not os.path.lexists(one) and sorted(glob.glob(one, recursive=True))
        )
        or [one]
    ]


def select_inputs(config: Config) -> Selection:
    """Find the recordings that a command is for."""
    filters = {name: config.running[name] for name in BIDS_FILTERS}
    return select(config.running["inputs"], config.running["out"], filters)


def clean_one(
    config: Config, request: Request | None = None, selection: Selection | None = None
) -> CleaningResult | Exception:
    """Clean one recording aloud, and keep its study's summary up to date."""
    selection = selection or Selection(config.running["inputs"])
    if len(selection.fnames) != 1:
        raise ValueError("This takes one recording. Give several to clean_study.")
    (fname,), summary = selection.fnames, Summary(config.running["out"], config.rules)
    # Only a study sets namesakes apart: a loop over files expects each file's name.
    names = {} if summary.is_loose else summary.names()
    (job,) = _make_jobs(config, selection, names, request)
    if logger.isEnabledFor(logging.INFO):
        job = replace(job, level="info")
    if (kind := identify(fname, job.settings.reader_options)) and kind.can_crash:
        trial = replace(job, only_read=True)
        for results in run_jobs([trial], partial(run_in_processes, n_jobs=1)):
            if results:
                return ValueError(results[0].error)
    (outcome,) = run_job(job)
    if not isinstance(outcome, Exception):
        logger.info(f"{fname.name}: {describe_result(outcome)}")
        with summary.lock():
            _write_dataset(summary.out, job.targets)
            summary.add_one(job.targets[0], outcome)
    elif request is None and is_study(summary.out) and fname.exists():
        if not (
            isinstance(outcome, BusyError) or job.targets[0].path("record").exists()
        ):
            with suppress(OSError):  # its own error is the one to tell
                summary.add_one(job.targets[0], failure(fname, outcome))
    return outcome


def clean_many(
    config: Config, selection: Selection, request: Request | None = None
) -> Results:
    """Clean a study, with a line of progress for each recording."""
    out, scheduler = config.running["out"], config.running["scheduler"]
    if selection.root is not None:
        require("mne_bids", "A BIDS dataset")
        check_dataset(out, selection.root)
    summary = Summary(out, config.rules)
    with ExitStack() as stack, warnings.catch_warnings():
        # joblib says so when it renews a worker that has grown, which harms nothing.
        warnings.filterwarnings("ignore", "A worker stopped while")
        runner: Runner = partial(run_in_processes, n_jobs=config.running["n_jobs"] or 1)
        if scheduler is not None:
            client, is_ours = connect(scheduler)
            client = stack.enter_context(client) if is_ours else client
            runner = partial(run_on_cluster, client=client)
        with summary.lock():
            summary.check_free(config.running["overwrite"])
            jobs = _make_jobs(config, selection, summary.names(), request)
            targets = [target for job in jobs for target in job.targets]
            _write_dataset(out, targets)
            summary.start(targets, corrects=jobs[0].request is not None)
        stack.callback(summary.finish)
        _warn_of_idle_exceptions(config, summary)
        write_settings: Callable[[], None] | None = None
        if request is None:
            write_settings = partial(_write_last_run, config, summary)
        logger.info(f"Cleaning {len(targets)} recording(s) in {len(jobs)} fit(s)")
        began, done = time.monotonic(), {}
        names = {target.fname: target.name for target in targets}
        for results in stack.enter_context(closing(run_jobs(jobs, runner))):
            # A run that is refused throughout has used no settings.
            if write_settings and any(result.outputs for result in results):
                write_settings()
                write_settings = None
            summary.add(results)
            for result in results:
                done[result.fname] = result
                minutes, seconds = divmod(round(time.monotonic() - began), 60)
                logger.info(
                    f"[{len(done)}/{len(targets)} {minutes}:{seconds:02}] "
                    f"{names[result.fname]}: {describe_result(result)}"
                )
    return [done[fname] for fname in selection.fnames]


def _make_jobs(
    config: Config,
    selection: Selection,
    names: dict[Path, str],
    request: Request | None,
) -> list[Job]:
    """Name the outputs, and group them by fit. Numbers mean any fit that is saved."""
    out, overwrite = config.running["out"], config.running["overwrite"]
    general = Settings(**config.options)
    general.check_readers(selection.fnames)
    # A recording that is cleaned again on its own keeps its place in a dataset.
    as_bids = selection.root is not None or is_our_dataset(out)
    targets = make_targets(selection.fnames, out, names, general.format, as_bids)
    alike: dict[Settings, list[Target]] = {}
    for target, settings in zip(targets, config.settings_of(targets), strict=True):
        alike.setdefault(settings, []).append(replace(target, format=settings.format))
    pool = config.running["pool_by"] or config.running["pool"]
    for group in group_targets(targets, pool) if len(alike) > 1 else ():
        if len(set(config.settings_of(group))) > 1:
            raise ValueError(
                f"{group[0].name} shares its fit with runs that have other settings. "
                "Make an exception hold for all of them."
            )
    return [
        job
        for settings, some in alike.items()
        for job in _jobs_alike(Job(some, settings, overwrite, request), pool)
    ]


def _jobs_alike(whole: Job, pool: bool | str) -> list[Job]:
    """Split the recordings that have the same settings into fits."""
    targets, settings, request = whole.targets, whole.settings, whole.request
    for target in targets if settings.exclude else ():
        mend(target)  # a kill may have left its fit set aside
    if request is None and settings.exclude and any(t.has_fit() for t in targets):
        request = Request(exclude=list(settings.exclude), is_clean=True)
    if request is not None:
        if request.names_components and request.cleaner is None:
            check_one_fit(targets)
        return [replace(whole, targets=[one], request=request) for one in targets]
    jobs = [replace(whole, targets=group) for group in group_targets(targets, pool)]
    if settings.exclude and len(jobs) > 1:
        raise ValueError(
            "exclude needs one recording, or one pooled fit: the same number is "
            "another component in each fit."
        )
    if settings.trans not in (None, "fsaverage") and len(jobs) > 1:
        warn("Several recordings get the same trans, which is right only for one head.")
    return jobs


def _warn_of_idle_exceptions(config: Config, summary: Summary) -> None:
    """Name a subject that may be mistyped, unless only some were asked for."""
    if not config.exceptions or any(config.running[name] for name in BIDS_FILTERS):
        return
    used = {
        label
        for row in summary.rows()
        for label in config.labels_of(row["name"], Path(row["file"]))
    }
    for label in (label for label in config.exceptions if label not in used):
        warn(f"No recording so far is of the subject {label!r} of the settings.")


def _write_last_run(config: Config, summary: Summary) -> None:
    # Where the work ran changes no result.
    running = config.running | {"n_jobs": None, "scheduler": None}
    options = Settings(**config.options).values
    text = write_config(
        replace(config, options=options, running=running, rules=summary.rules)
    )
    if summary.out / LAST_RUN not in summary.foreign_files():
        with suppress(LockedError), writing(summary.out):  # each recording has them too
            write_text(summary.out / LAST_RUN, text)


def _write_dataset(out: Path, targets: list[Target]) -> None:
    if sources := [target.source for target in targets if target.source]:
        with writing(out):
            write_dataset(out, sources, [*BIDS_IGNORED, *FILES], targets[0].format)
