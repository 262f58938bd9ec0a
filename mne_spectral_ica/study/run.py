"""Cleaning files from Python, as the command does."""

import os
from collections.abc import Sequence
from typing import Any

from .._logging import log_level, warn
from .._typing import Verbose
from .commands import clean_many, clean_one, gather, select_inputs
from .config import read_config
from .options import SETTINGS
from .results import CleaningResult
from .saved import Request
from .selection import absolute
from .summary import Summary


def clean_file(
    fname: Any,
    out: Any,
    *,
    config: Any = None,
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
    config : path-like | dict | None
        A settings file in TOML, or a dict of its content (:ref:`settings-file`).
        Arguments override it, and ``fname`` and ``out`` may be ``None`` if it has them.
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
        Those of :class:`Cleaner`, whose other options are taken too. The default is
        all, unless ``exclude`` or ``artifacts`` is given: then nothing is removed but
        what they name.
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
        fit of this recording, the numbers mean that one (:doc:`/review`).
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
        running = {
            "inputs": fname and [fname],
            "out": out,
            "overwrite": overwrite or None,
        }
        return _raise_or_warn(clean_one(gather(config, options, running)))


def apply_file(
    fname: Any,
    out: Any,
    *,
    cleaner: Any = None,
    exclude: Sequence[int] | None = None,
    table: Any = None,
    bads: str | Sequence[str] = (),
    good: str | Sequence[str] = (),
    set_bads: str | Sequence[str] | None = None,
    off: str | Sequence[str] = (),
    on: str | Sequence[str] = (),
    set_off: str | Sequence[str] | None = None,
    keep_spans: Sequence[Any] = (),
    reset: bool = False,
    undo: bool = False,
    config: Any = None,
    overwrite: bool | str = False,
    verbose: Verbose = None,
    **options: Any,
) -> CleaningResult:
    """Clean a recording from a saved fit, as ``mne-spectral-ica apply`` does.

    It corrects an earlier cleaning, or carries a fit over to another recording. Nothing
    is fitted again, and later runs of a study keep the result. See :doc:`/review`.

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
    set_bads : list of str | None
        All the bad channels, in place of the saved ones.
    off, on : str | list of str
        The steps to switch off, and on again, among the Cleaner's ``switches_``.
    set_off : list of str | None
        All that are off, in place of the saved ones.
    keep_spans : list of tuple
        More spans in which nothing is subtracted: an onset and a duration in seconds
        from the first sample, and perhaps the one step that this holds for.
    reset : bool
        Whether to start from the automatic result. Otherwise corrections add up.
    undo : bool
        Whether to take back the last correction, and do nothing else.
    config : path-like | dict | None
        As in :func:`clean_file`. Its table ``corrections`` is followed.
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
        allowed = [name for name, setting in SETTINGS.items() if setting.needs_no_fit]
        if refused := [name for name in options if name not in allowed]:
            raise TypeError(
                f"apply_file has no option {refused[0]!r}, as it fits nothing. Choose "
                f"among {', '.join(allowed)}, or use clean_file."
            )
        request = Request(
            cleaner,
            exclude,
            table,
            bads,
            good,
            set_bads,
            off,
            on,
            set_off,
            keep_spans,
            reset,
            undo,
        )
        running = {
            "inputs": fname and [fname],
            "out": out,
            "overwrite": overwrite or None,
        }
        gathered = gather(config, options, running, request.given())
        return _raise_or_warn(clean_one(gathered, Request(**gathered.corrections)))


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
    config: Any = None,
    overwrite: bool | str = False,
    verbose: Verbose = None,
    **options: Any,
) -> list[CleaningResult]:
    r"""Clean many recordings, and write the study's tables, methods and page.

    A broken file raises no error: the others are cleaned, and a warning names it. A
    second call does only what is left. See :doc:`/study`.

    Parameters
    ----------
    fnames : path-like | iterable of path-like
        Recordings and folders of recordings, or the root of one BIDS dataset.
    out : path-like
        The folder for the outputs. It is made if need be. For a BIDS dataset, it
        becomes a dataset of derivatives (:doc:`/study`).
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
    config : path-like | dict | None
        As in :func:`clean_file`. It may hold exceptions for single subjects, and the
        rules by which ``subjects.tsv`` excludes people.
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
        if not (fnames is None or isinstance(fnames, str | os.PathLike)):
            fnames = list(fnames)
        running = {
            "inputs": [fnames] if isinstance(fnames, str | os.PathLike) else fnames,
            "out": out,
            "subject": subject,
            "session": session,
            "task": task,
            "pool_by" if isinstance(pool, str) else "pool": pool or None,
            "n_jobs": n_jobs,
            "scheduler": scheduler,
            "overwrite": overwrite or None,
        }
        gathered = gather(config, options, running)
        results = clean_many(gathered, select_inputs(gathered))
        for result in results:
            if result.status == "failed":
                warn(f"{result.fname} was not cleaned. {result.error}")
            elif result.reminder:
                warn(f"{result.fname}: {result.reminder}")
    return results


def summarize_study(
    out: Any, *, config: Any = None, verbose: Verbose = None
) -> list[dict[str, Any]]:
    """Write a study's tables, methods and page again, from its recordings' records.

    No recording is read, so it is the quick way to try other rules of exclusion.

    Parameters
    ----------
    out : path-like
        The folder that the study was cleaned into.
    config : path-like | dict | None
        A settings file, of which the tables ``people``, ``trials`` and ``exclusion``
        count here (:ref:`settings-file`). ``None`` keeps the rules that were last used.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    rows : list of dict
        Those of ``subjects.tsv``: one for each person and task.

    See Also
    --------
    clean_study

    Examples
    --------
    >>> from mne_spectral_ica import clean_file, summarize_study
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> _ = simulate_eeg(19, duration=30).raw.save("sub-7_raw.fif", verbose="error")
    >>> _ = clean_file("sub-7_raw.fif", "short", report=False, verbose=False)
    >>> rules = {"exclusion": {"min-usable-time": 60}}
    >>> (row,) = summarize_study("short", config=rules)
    >>> row["subject"], row["excluded"]
    ('sub-7', True)
    """
    with log_level(verbose):
        summary = Summary(absolute(out), read_config(config).rules)
        if not summary.rows():
            raise FileNotFoundError(
                f"{summary.out} holds no cleaning. Name the --out of clean."
            )
        with summary.lock():
            summary.check_free(False)
            summary.write()
        summary.finish()
        return summary.subjects()
