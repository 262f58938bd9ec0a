"""Cleaning files from Python, as the command does."""

import logging
import time
import warnings
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from numbers import Integral
from pathlib import Path
from typing import Any

from mne.utils import logger

from .._logging import log_level, warn
from .._typing import Verbose
from ..io.derivatives import check_dataset, is_our_dataset, write_dataset
from ..io.extras import require
from ..io.files import writing
from ..io.formats import identify
from ._cluster import connect, run_on_cluster
from ._job import Job, run_job
from ._runners import Results, Runner, run_in_processes, run_jobs
from .outputs import BIDS_IGNORED, Overwrite, Target
from .plan import group_targets, make_targets
from .results import CleaningResult, describe_result
from .saved import Request, check_one_fit
from .selection import Selection, absolute, select
from .settings import Settings
from .summary import INDEX, TABLE, Summary, is_study

APPLY_OPTIONS = (
    "reader_options montage eog ecg channel_types format annotate write_failed report "
    "dipoles bem trans noise_cov"
).split()


def clean_file(
    fname: Any,
    out: Any,
    *,
    overwrite: bool | str = False,
    verbose: Verbose = None,
    **options: Any,
) -> CleaningResult:
    """Remove the artifacts from one recording, as ``mne-spectral-ica clean`` does.

    It fits a :class:`Cleaner` and writes the result, piece by piece if the recording is
    long. The input is never changed. :doc:`/command_line` describes the outputs.

    Parameters
    ----------
    fname : path-like
        A recording in any of the :doc:`/formats`. Inside a BIDS dataset, its sidecars
        are read too.
    out : path-like
        The folder for the outputs. It is made if need be.
    overwrite : bool | "stale"
        ``False`` skips finished work, and refuses to replace anything else. ``True``
        does the work again. ``"stale"`` skips finished work, and replaces the rest,
        except for the outputs of another input.
    verbose : bool | str | int | None
        MNE's logging level.
    **options : dict
        Any of those below.

    Returns
    -------
    result : CleaningResult
        The paths of the outputs, what was removed, and the verdict.

    Raises
    ------
    RuntimeError
        If the verdict is ``"failed"``. All outputs but the recording are written.

    Other Parameters
    ----------------
    steps : str | list of str
        Those of :class:`Cleaner`. The default is all, unless ``exclude`` or
        ``artifacts`` is given: then nothing is removed but what they name.
    method : str
        ``"smica"`` (the default), ``"ajdc"``, ``"jdiag"``, ``"sobi"``,
        ``"multiband"``, ``"color"`` or ``"factor"``.
    n_components : int | float | "auto" | None
        The number of components. ``None`` is three quarters of the rank, at most
        24, for SMICA, and the estimator's default for the other methods.
    fmin, fmax : float | None
        The range of the fit in Hz, for the methods that take one.
    method_options : dict
        The estimator's other arguments. SMICA's empty room (``noise``) and
        ``noise_cov`` are given as paths.
    highpass : float | None
        The high-pass of the fitted copy in Hz, or 0 for none. ``None`` is 1 Hz, or
        ``fmin`` if that is lower.
    picks : str | list of str
        The channel types or names to clean. The default is all good data channels.
    bads : str | list of str
        Channels to mark as bad, besides those that the file marks.
    keep_channels : str | list of str
        Channels that are never called bad.
    interpolate_bads : bool
        Whether the channels that the file or ``bads`` marks are interpolated too.
    montage : str | path-like
        One of MNE's montages, or a file of positions. ``"auto"`` takes the
        recording's positions, or else the 10-05 system's; ``"none"`` adds none.
    eog, ecg : str | list of str
        The channels that record the eyes and the heart. Neither is needed.
    channel_types : dict
        A type for each channel named, in place of the file's or the inferred one.
    artifacts : str | list of str
        The ``kinds`` of :func:`find_artifacts` to remove. The default is all.
    line_freq : float | None
        The mains frequency in Hz. ``None`` takes the file's, or tries 50 and 60.
    exclude : list of int | None
        The components to remove, in place of the automatic choice. If ``out`` holds a
        fit of this recording, the numbers mean that one (:doc:`/correcting`).
    annotate : bool
        Whether repairs, spans beyond repair and possible spikes become annotations.
    write_failed : bool
        Whether a result with the verdict ``"failed"`` is written all the same.
    bem, trans, noise_cov : path-like | None
        For the dipoles: a BEM solution, the head-to-MRI transform or ``"fsaverage"``,
        and a noise covariance or an empty-room recording. With ``trans``, the table
        also has MRI coordinates.
    dipoles, report : bool
        Whether to fit dipoles, and to write the report. Both are on by default.
    reader_options : dict
        Arguments of the file's reader, such as ``{"data_format": "int16"}``.
    format : "fif" | "edf" | "brainvision" | "eeglab" | None
        The format of the cleaned recording (:doc:`/formats`). ``None`` is FIF, except
        for EEG in a BIDS dataset of derivatives, where it is BrainVision.

    See Also
    --------
    clean_study, apply_file

    Examples
    --------
    >>> from mne_spectral_ica import clean_file
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(19, duration=30, artifacts="blink").raw
    >>> _ = raw.save("one_raw.fif", verbose="error")
    >>> result = clean_file("one_raw.fif", "one", report=False, verbose=False)
    >>> [result.labels[index] for index in result.exclude]
    ['blink']
    >>> result.outputs["cleaned"].name
    'one_raw_clean_raw.fif'
    """
    with log_level(verbose):
        settings = Settings.from_options(options)
        outcome = clean_one(absolute(fname), absolute(out), settings, overwrite)
        return _raise_or_warn(outcome)


def apply_file(
    fname: Any,
    out: Any,
    *,
    cleaner: Any = None,
    exclude: Sequence[int] | None = None,
    table: Any = None,
    bads: str | Sequence[str] = (),
    good: str | Sequence[str] = (),
    overwrite: bool | str = False,
    verbose: Verbose = None,
    **options: Any,
) -> CleaningResult:
    """Clean a recording from a saved fit, as ``mne-spectral-ica apply`` does.

    It corrects an earlier cleaning, or carries a fit over to another recording. Nothing
    is fitted again, and later runs of a study keep the result. See :doc:`/correcting`.

    Parameters
    ----------
    fname : path-like
        The recording, before any cleaning.
    out : path-like
        The folder that it was cleaned into. With ``cleaner``, any folder.
    cleaner : path-like | None
        A saved :class:`Cleaner`. ``None`` is the recording's own.
    exclude : list of int | None
        All components to remove. ``None`` reads the column ``excluded`` of the table of
        components.
    table : path-like | None
        That table, if it was saved under another name.
    bads : str | list of str
        More channels to interpolate, or to mark if they have no position.
    good : str | list of str
        Channels that were found bad, and are to keep their own signal.
    overwrite : bool | "stale"
        As in :func:`clean_file`. A correction needs it only to replace a file that was
        changed by another program.
    verbose : bool | str | int | None
        MNE's logging level.
    **options : dict
        Those of :func:`clean_file` for reading, writing and dipoles. The default of
        each is the value that the recording was cleaned with.

    Returns
    -------
    result : CleaningResult
        The paths of the outputs, what was removed, and the verdict.

    See Also
    --------
    clean_file, read_cleaner

    Examples
    --------
    >>> from mne_spectral_ica import apply_file, clean_file
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(19, duration=30, artifacts="blink").raw
    >>> _ = raw.save("two_raw.fif", verbose="error")
    >>> _ = clean_file("two_raw.fif", "two", report=False, verbose=False)
    >>> result = apply_file("two_raw.fif", "two", bads="Cz", verbose=False)
    >>> result.bads, result.corrected
    (['Cz'], True)
    """
    with log_level(verbose):
        if refused := [name for name in options if name not in APPLY_OPTIONS]:
            raise TypeError(
                f"apply_file has no option {refused[0]!r}, as it fits nothing. Choose "
                f"among {', '.join(APPLY_OPTIONS)}, or use clean_file."
            )
        request = Request(cleaner, exclude, table, bads, good)
        settings = Settings.from_options(options)
        outcome = clean_one(
            absolute(fname), absolute(out), settings, overwrite, request
        )
        return _raise_or_warn(outcome)


def _raise_or_warn(outcome: CleaningResult | Exception) -> CleaningResult:
    if isinstance(outcome, Exception):
        raise outcome
    for message in filter(None, [*outcome.warnings, outcome.reminder]):
        warn(message)
    if outcome.error:
        raise RuntimeError(outcome.error)
    return outcome


def clean_study(
    fnames: Any,
    out: Any,
    *,
    subject: str | Sequence[str] | None = None,
    session: str | Sequence[str] | None = None,
    task: str | Sequence[str] | None = None,
    pool: bool | str = False,
    n_jobs: int | None = None,
    scheduler: Any = None,
    overwrite: bool | str = False,
    verbose: Verbose = None,
    **options: Any,
) -> list[CleaningResult]:
    r"""Clean many recordings, and write ``summary.tsv`` and ``index.html``.

    A broken file raises no error: the others are cleaned, and a warning names it. A
    second call does only what is left. See :doc:`/studies`.

    Parameters
    ----------
    fnames : path-like | iterable of path-like
        Recordings and folders of recordings, or the root of one BIDS dataset.
    out : path-like
        The folder for the outputs. It is made if need be. For a BIDS dataset, it
        becomes a dataset of derivatives (:doc:`/bids`).
    subject, session, task : str | list of str | None
        The labels, such as ``"01"``, of the recordings to clean in a BIDS dataset.
        ``None`` takes all.
    pool : bool | str
        Which runs share one fit: none, all, those of each ``"folder"``, or those in
        whose paths a regular expression, such as ``r"sub-\d+"``, finds the same text.
    n_jobs : int | None
        How many fits run at once, each in a process. ``-1`` is one for each core.
    scheduler : str | distributed.Client | None
        The address of a Dask scheduler to run the fits on, or a client of one. Its
        workers need this package, and must see the files under the same paths.
    overwrite : bool | "stale"
        As in :func:`clean_file`.
    verbose : bool | str | int | None
        MNE's logging level.
    **options : dict
        Those of :func:`clean_file`.

    Returns
    -------
    results : list of CleaningResult
        One for each recording, in the order given. The later parts of a split file,
        and the outputs of an earlier run, are not recordings of their own.

    See Also
    --------
    clean_file

    Examples
    --------
    >>> from mne_spectral_ica import clean_study
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> fnames = ["a_raw.fif", "b_raw.fif"]
    >>> for seed, fname in enumerate(fnames):
    ...     raw = simulate_eeg(19, duration=30, random_state=seed).raw
    ...     _ = raw.save(fname, verbose="error")
    >>> results = clean_study(fnames, "study", report=False, verbose=False)
    >>> [result.status for result in results]
    ['cleaned', 'cleaned']
    """
    with log_level(verbose):
        settings = Settings.from_options(options)
        filters = {"subject": subject, "session": session, "task": task}
        selection = select(fnames, out := absolute(out), filters)
        results = clean_many(
            selection, out, settings, overwrite, pool, n_jobs, scheduler
        )
        for result in results:
            if result.status == "failed":
                warn(f"{result.fname} was not cleaned. {result.error}")
            elif result.reminder:
                warn(f"{result.fname}: {result.reminder}")
    return results


def clean_one(
    fname: Path,
    out: Path,
    settings: Settings,
    overwrite: Overwrite,
    request: Request | None = None,
) -> CleaningResult | Exception:
    """Clean one recording aloud, and keep its study's summary up to date."""
    _check_overwrite(overwrite)
    summary = Summary(out, overwrite) if is_study(out) else None
    targets = _plan(Selection([fname]), out, settings, summary)
    (job,) = _make_jobs(targets, settings, overwrite, False, request)
    if logger.isEnabledFor(logging.INFO):
        job = replace(job, level="info")
    if (kind := identify(fname, settings.reader_options)) and kind.can_crash:
        trial = replace(job, only_read=True)
        for results in run_jobs([trial], partial(run_in_processes, n_jobs=1)):
            if results:
                return ValueError(results[0].error)
    (outcome,) = run_job(job)
    if not isinstance(outcome, Exception):
        logger.info(f"{fname.name}: {describe_result(outcome)}")
        _write_dataset(out, targets)
        if summary:
            summary.start(targets)
            summary.add([outcome])
            summary.finish()
    return outcome


def clean_many(
    selection: Selection,
    out: Path,
    settings: Settings,
    overwrite: Overwrite,
    pool: bool | str,
    n_jobs: int | None,
    scheduler: Any,
    request: Request | None = None,
) -> Results:
    """Clean a study, with a line of progress for each recording."""
    _check_overwrite(overwrite)
    if n_jobs is not None and not (isinstance(n_jobs, Integral) and n_jobs):
        raise ValueError(
            f"n_jobs must be a count, or -1 for all cores, got {n_jobs!r}."
        )
    if n_jobs is not None and scheduler is not None:
        raise ValueError(
            "Give n_jobs or a scheduler, not both: a cluster has its size."
        )
    if selection.root is not None:
        require("mne_bids", "A BIDS dataset")
        check_dataset(out, selection.root)
    summary = Summary(out, overwrite)
    targets = _plan(selection, out, settings, summary)
    jobs = _make_jobs(targets, settings, overwrite, pool, request)
    with ExitStack() as stack, warnings.catch_warnings():
        # joblib says so when it renews a worker that has grown, which harms nothing.
        warnings.filterwarnings("ignore", "A worker stopped while")
        runner: Runner = partial(run_in_processes, n_jobs=n_jobs or 1)
        if scheduler is not None:
            client, is_ours = connect(scheduler)
            client = stack.enter_context(client) if is_ours else client
            runner = partial(run_on_cluster, client=client)
        running = stack.enter_context(closing(run_jobs(jobs, runner)))
        _write_dataset(out, targets)
        summary.start(targets, corrects=jobs[0].request is not None)
        stack.callback(summary.finish)
        logger.info(f"Cleaning {len(targets)} recording(s) in {len(jobs)} fit(s)")
        began, done = time.monotonic(), {}
        for results in running:
            summary.add(results)
            for result in results:
                done[result.fname] = result
                minutes, seconds = divmod(round(time.monotonic() - began), 60)
                logger.info(
                    f"[{len(done)}/{len(targets)} {minutes}:{seconds:02}] "
                    f"{summary.rows[result.fname]['name']}: {describe_result(result)}"
                )
    return [done[fname] for fname in selection.fnames]


def _make_jobs(
    targets: list[Target],
    settings: Settings,
    overwrite: Overwrite,
    pool: bool | str,
    request: Request | None,
) -> list[Job]:
    """Group the targets by fit. Component numbers mean any fit that is saved."""
    if request is None and settings.exclude and any(t.has_fit() for t in targets):
        request = Request(exclude=list(settings.exclude), is_clean=True)
    if request is not None:
        if request.names_components and request.cleaner is None:
            check_one_fit(targets)
        return [Job([target], settings, overwrite, request) for target in targets]
    jobs = [Job(group, settings, overwrite) for group in group_targets(targets, pool)]
    if settings.exclude and len(jobs) > 1:
        raise ValueError(
            "exclude needs one recording, or one pooled fit: the same number is "
            "another component in each fit."
        )
    if settings.trans not in (None, "fsaverage") and len(jobs) > 1:
        warn("All recordings get the same trans, which is right only for one head.")
    return jobs


def _plan(
    selection: Selection, out: Path, settings: Settings, summary: Summary | None
) -> list[Target]:
    settings.check_readers(selection.fnames)
    # A recording that is cleaned again on its own keeps its place in a dataset.
    as_bids = selection.root is not None or is_our_dataset(out)
    names = summary.names if summary else {}
    return make_targets(selection.fnames, out, names, settings.format, as_bids)


def _write_dataset(out: Path, targets: list[Target]) -> None:
    if sources := [target.source for target in targets if target.source]:
        with writing(out):
            write_dataset(
                out, sources, [*BIDS_IGNORED, INDEX, TABLE], targets[0].format
            )


def _check_overwrite(overwrite: Any) -> None:
    if not (isinstance(overwrite, bool) or overwrite == "stale"):
        raise ValueError(
            f"overwrite must be True, False or 'stale', got {overwrite!r}."
        )
