"""The Cleaner."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from os import PathLike
from typing import Any, Self, TypeAlias

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.utils import logger

from .._choices import STEPS, Step
from .._logging import log_level, warn
from .._typing import Verbose
from ..artifacts import Artifacts
from ..artifacts.labelling import Names
from ..artifacts.sources import fixed_filters
from ..filters.spectra import Block
from ..filters.stream import Stream
from ..metrics import Quality, probe_lost
from ..metrics.verdicts import VERDICTS
from ..recording.channels import match_channels, name_some
from ..recording.reader import as_list
from ..recording.spans import FLAT, REPAIRED, UNREPAIRED
from ._assessment import Assessment, assess
from ._checks import check_finite, check_like
from ._file import Saved, read_file, write_file
from ._fitting import Fit, fit_cleaning
from ._model import Selection
from ._operator import Operator
from ._options import Options
from ._repair import Interpolation, fit_interpolation
from ._survey import open_stream

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs


class Cleaner:
    """Find the artifacts of an EEG or MEG recording, remove them, and judge the result.

    In each frequency band, the data are modelled as a steady background plus artifacts
    whose power changes from moment to moment. The Wiener filter of that model removes
    them, and leaves the time between them nearly as it was. It is not linear: clean
    before you average. :doc:`/how_it_works` explains it, and :doc:`/when_not` says
    which steps to turn off for which study.

    Parameters
    ----------
    ica : mne.preprocessing.ICA | None
        Any estimator, ours or MNE's. It is copied. ``None`` is :class:`SMICA`, with
        three quarters of the rank as components and at most 24. Any ``SMICA`` that
        leaves the number open gets the same. A fitted ICA keeps its components, and
        the artifacts that are found join its ``exclude``.
    steps : str | list of str
        Any of these. The default is all.

        ``"channels"``
            Find bad channels. Interpolate them if they have positions, or mark them.
        ``"line"``
            Remove mains hum and its harmonics, only near their frequencies.
        ``"components"``
            Remove the components that :func:`find_artifacts` would name.
        ``"bursts"``
            Remove brief, large artifacts that no dipole in the brain explains.
        ``"muscle"``
            Turn down steady muscle activity above 20 Hz.
    line_freq : float | None
        The mains frequency in Hz. ``None`` tries the recording's, 50 and 60.
    kinds : str | list of str | None
        The kinds of component to look for, as in :func:`find_artifacts`.
    exclude : list of int | None
        The components to remove, in place of the automatic choice.
    eog, ecg : str | list of str | None
        The channels that record the eyes and the heart. ``None`` means the good
        channels of those types. Neither is needed.
    keep_channels : str | list of str
        Channels that are never called bad.
    interpolate_bads : bool
        Whether the channels in ``info["bads"]`` are interpolated too. Otherwise they
        stay as they are.
    highpass : float
        The ICA is fitted above this frequency in Hz. The output is never filtered.
    n_jobs : int | None
        The number of threads. ``None`` takes as many as BLAS may use, up to four.

    Attributes
    ----------
    ica_ : mne.preprocessing.ICA
        The fitted estimator. A change to its ``exclude`` holds at the next ``apply``.
    artifacts_ : Artifacts
        Each component's label, score and reason.
    bads_ : list of str
        The bad channels that were found. A change holds at the next ``apply``: append
        a channel to have it interpolated or marked, or remove one to keep its signal.
    line_freqs_ : list of float
        The frequencies in Hz at which hum is removed.
    steps_ : list of str
        The steps that ran.
    notes_ : list of str
        What was left out or skipped, and why.
    assessments_ : list of Assessment
        One for each fitted recording.
    quality_ : metrics.Quality
        The scores and the verdict; of a list, those of the worst recording.
    spans_ : mne.Annotations
        What was repaired, what is beyond repair, and removed events that may be spikes;
        of a list, in the first recording.

    See Also
    --------
    read_cleaner, clean_file, SMICA, metrics.score_cleaning

    References
    ----------
    Ablin, Cardoso and Gramfort (2021), Spectral independent component analysis with
    noise modeling for M/EEG source separation, Journal of Neuroscience Methods.

    Examples
    --------
    >>> from mne_spectral_ica import Cleaner
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(artifacts=["blink", "line"]).raw
    >>> cleaner = Cleaner().fit(raw, verbose=False)
    >>> cleaned = cleaner.apply(raw.copy(), verbose=False)
    >>> cleaner.line_freqs_[0], cleaner.quality_.verdict
    (50.0, 'good')
    """

    def __init__(
        self,
        ica: ICA | None = None,
        *,
        steps: Step | Sequence[Step] = STEPS,
        line_freq: float | None = None,
        kinds: Names = None,
        exclude: Sequence[int] | None = None,
        eog: Names = None,
        ecg: Names = None,
        keep_channels: str | Sequence[str] = (),
        interpolate_bads: bool = False,
        highpass: float = 1.0,
        n_jobs: int | None = None,
    ) -> None:
        if not (ica is None or isinstance(ica, ICA)):
            raise TypeError(
                "ica must be an mne.preprocessing.ICA or None, got "
                f"{type(ica).__name__}. The recording goes to fit."
            )
        self.ica, self.steps, self.line_freq = ica, steps, line_freq
        self.kinds, self.exclude, self.eog, self.ecg = kinds, exclude, eog, ecg
        self.keep_channels, self.interpolate_bads = keep_channels, interpolate_bads
        self.highpass, self.n_jobs = highpass, n_jobs
        self._fit: Fit | None = None
        Options.of(self)

    def fit(
        self,
        inst: Instance | Sequence[Instance],
        picks: Any = None,
        *,
        verbose: Verbose = None,
    ) -> Self:
        """Find the artifacts, and judge how well they can be removed.

        Parameters
        ----------
        inst : Raw | Epochs | list of Raw | list of Epochs
            The data, loaded or not and filtered or not. They are not changed. Bad spans
            are left out, and the runs of a list share one fit.
        picks : str | array-like | slice | None
            The channels to clean. ``None`` means the good EEG and MEG channels.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        self : Cleaner
            The fitted cleaner.
        """
        with log_level(verbose):
            options = Options.of(self)
            fit, stream = fit_cleaning(as_list(inst), picks, self.ica, options)
            parts = [
                [s for s in stream.spans if s.part == part]
                for part in range(len(stream.reader.insts))
            ]
            if not all(parts):
                raise ValueError(
                    f"Recording {parts.index([])} of the list has no good data. Leave "
                    "it out."
                )
            assessments = [
                self._assess(fit, fit.interpolation, replace(stream, spans=spans))
                for spans in parts
            ]
            exclude, bads = list(fit.ica.exclude), list(fit.bad_reasons)
            self._restore(Saved(options, fit, assessments, exclude, bads))
            logger.info(self)
            if self.quality_.verdict == "failed":
                reasons = " ".join(self.quality_.reasons)
                warn(f"This cleaning is worse than none. {reasons}")
        return self

    def _restore(self, saved: Saved) -> None:
        fit = self._fit = saved.fit
        self._options, self._assessed_exclude = saved.options, saved.assessed_exclude
        self.ica_: ICA = fit.ica
        self.artifacts_: Artifacts = fit.artifacts
        self.bads_: list[str] = list(saved.bads)
        self._interpolations = {frozenset(fit.bad_reasons): fit.interpolation}
        self.line_freqs_ = [line.freq for line in fit.model.lines]
        self.steps_, self.notes_ = fit.steps, fit.notes
        self.assessments_ = saved.assessments
        qualities = [one.quality for one in saved.assessments]
        self.quality_: Quality = max(
            qualities, key=lambda one: VERDICTS.index(one.verdict)
        )
        self.spans_: mne.Annotations = saved.assessments[0].spans

    @property
    def bad_reasons_(self) -> dict[str, str]:
        """Why each of ``bads_`` is bad."""
        found = self._checked_fit().bad_reasons
        return {name: found.get(name, "Bad as asked.") for name in self.bads_}

    @property
    def interpolated_(self) -> list[str]:
        """The channels that ``apply`` interpolates. It marks the other ``bads_``."""
        return list(self._interpolation().targets)

    def _interpolation(self) -> Interpolation:
        """Return the repair of ``bads_`` as it is now."""
        fit, key = self._checked_fit(), frozenset(self.bads_)
        if key not in self._interpolations:
            names = fit.cap.info["ch_names"]
            if unknown := [name for name in self.bads_ if name not in names]:
                raise ValueError(
                    f"The bad channels {name_some(unknown)} are not among those that "
                    f"are cleaned: {name_some(names)}."
                )
            restored = [n for n in fit.bad_reasons if n not in [*key, *fit.names]]
            self._interpolations[key] = fit_interpolation(
                fit.cap, list(dict.fromkeys(self.bads_)), restored
            )
        return self._interpolations[key]

    def apply(
        self, inst: Instance, *, annotate: bool = False, verbose: Verbose = None
    ) -> Any:
        """Remove the artifacts in place. Offsets, drift and the reference stay.

        Parameters
        ----------
        inst : Raw | Epochs
            Data with the fitted channels, sampling rate and reference. They are loaded
            if need be.
        annotate : bool
            Whether to add this recording's spans to a Raw's annotations. That changes
            the events that are made from them, and the epochs that are dropped.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        inst : Raw | Epochs
            The same instance.
        """
        with log_level(verbose):
            fit = self._checked_fit(inst)
            if annotate and not isinstance(inst, mne.io.BaseRaw):
                raise ValueError(
                    "Only a Raw can be annotated. See assess(epochs).spans."
                )
            spans = self.assess(inst).spans if annotate else None
            check_finite(inst.load_data(), fit.names)
            self._operator(fit, self._interpolation(), inst.info).apply(inst)
            if getattr(inst, "baseline", None) is not None:
                inst.apply_baseline(inst.baseline, verbose="error")
            self._mark_bads(inst.info)
            if spans is not None:
                add_spans(inst, spans)
        return inst

    def as_cleaned(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw:
        """Return a Raw that is cleaned as it is read, for recordings too long to load.

        ``cleaner.as_cleaned(raw).save(fname)`` streams from file to file, with the same
        samples as ``apply``.

        Parameters
        ----------
        raw : Raw
            The recording. It is not changed, and must not change while the other is
            in use.

        Returns
        -------
        cleaned : Raw
            Not loaded.
        """
        if not isinstance(raw, mne.io.BaseRaw):
            raise TypeError(f"raw must be a Raw, got {type(raw).__name__}. Use apply.")
        fit = self._checked_fit(raw)
        cleaned = self._operator(fit, self._interpolation(), raw.info).lazily(raw)
        self._mark_bads(cleaned.info)
        return cleaned

    def assess(self, inst: Instance, *, verbose: Verbose = None) -> Assessment:
        """Judge the cleaning of any recording, with any corrections made since.

        Parameters
        ----------
        inst : Raw | Epochs
            Data that are not cleaned yet. They are not changed.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        assessment : Assessment
            The scores, the verdict and the spans.
        """
        with log_level(verbose):
            fit = self._checked_fit(inst)
            ecg = [name for name in fit.ecg if name in inst.ch_names]
            stream = open_stream(
                [inst], list(dict.fromkeys(fit.names + ecg)), self.n_jobs
            )
            stream.keep, stream.hum = False, self.line_freqs_
            return self._assess(fit, self._interpolation(), stream)

    def report(self, inst: Instance, *, title: str | None = None) -> mne.Report:
        """Make the page that the command writes.

        Parameters
        ----------
        inst : Raw | Epochs
            Data that are not cleaned yet. They are not changed.
        title : str | None
            The page's title.

        Returns
        -------
        report : mne.Report
            Its ``save`` writes one HTML file.
        """
        from ..report.recording_page import make_report  # plotting is slow to import

        return make_report(self, inst, self.assess(inst), title=title or "Cleaning")

    def _assess(self, fit: Fit, repair: Interpolation, stream: Stream) -> Assessment:
        inst = stream.reader.insts[stream.spans[0].part]
        operator = self._operator(fit, repair, inst.info)
        # The probe tests the filters, without interpolation or pending projectors.
        filters = replace(
            operator,
            unprojected=None,
            interpolation=replace(repair, targets=[], restored=[], averaged=[]),
        )

        def clean(part: Any) -> Any:
            filters.apply(part)
            return part

        lost = probe_lost(clean, inst, picks=fit.names)
        return assess(
            operator, stream, fit.scales, _heart_clock(fit, stream), lost, fit.doubts
        )

    def _operator(self, fit: Fit, repair: Interpolation, info: mne.Info) -> Operator:
        unprojected = fit.unprojected
        pending = {proj["desc"] for proj in info["projs"] if not proj["active"]}
        if unprojected is not None and not pending.issuperset(unprojected.projectors):
            unprojected = None
        selection = Selection.of(fit.ica, fit.model)
        return Operator(
            fit.names, fit.model, selection, repair, unprojected, self.n_jobs
        )

    def _checked_fit(self, inst: Instance | None = None) -> Fit:
        """Return the fit, after checking that it suits these data."""
        if self._fit is None:
            raise RuntimeError("This Cleaner is not fitted yet. Call fit first.")
        if self.ica_ is not self._fit.ica:
            raise RuntimeError(
                "ica_ was replaced, and the other steps no longer match it. Fit a new "
                "Cleaner(ica) instead."
            )
        if inst is not None:
            if not isinstance(inst, Instance):
                raise TypeError(
                    f"inst must be a Raw or Epochs, got {type(inst).__name__}. "
                    "Cleaning varies in time, so clean before you average."
                )
            check_like(self._fit, inst.info)
        return self._fit

    def _mark_bads(self, info: mne.Info) -> None:
        bads = dict.fromkeys([*info["bads"], *self.bads_])
        info["bads"] = [
            n for n in bads if n in info["ch_names"] and n not in self.interpolated_
        ]

    def save(self, fname: str | PathLike, *, overwrite: bool = False) -> Self:
        """Write one file, atomically. Nothing in it is pickled.

        Parameters
        ----------
        fname : path-like
            Any name; the command's end in ``-cleaner.npz``.
        overwrite : bool
            Whether to replace an existing file.

        Returns
        -------
        self : Cleaner
            The cleaner.
        """
        fit = replace(self._checked_fit(), artifacts=self.artifacts_)
        write_file(
            Saved(
                self._options,
                fit,
                self.assessments_,
                self._assessed_exclude,
                list(self.bad_reasons_),
            ),
            fname,
            overwrite,
        )
        return self

    def __repr__(self) -> str:
        """Say what was found, what is done about it, and the verdict."""
        if self._fit is None:
            return f"<Cleaner | not fitted; steps: {', '.join(Options.of(self).steps)}>"
        exclude, labels = sorted(self.ica_.exclude), self.artifacts_.labels
        kinds = ", ".join(
            f"{n} {kind}" for kind, n in Counter(labels[i] for i in exclude).items()
        )
        spans = Counter(
            name for one in self.assessments_ for name in one.spans.description
        )
        lines = [
            f"<Cleaner | verdict: {self.quality_.verdict}>",
            *self.quality_.reasons,
        ]
        assessed = sorted(self._assessed_exclude), set(self._fit.bad_reasons)
        if (exclude, set(self.bads_)) != assessed:
            lines.append("It was corrected after this verdict. assess gives a new one.")
        for name, reason in self.bad_reasons_.items():
            action = "interpolated" if name in self.interpolated_ else "marked as bad"
            lines.append(f"Channel {name} is {action}. {reason}")
        for name in self._fit.bad_reasons:
            if name not in [
                *self.bads_,
                *self._fit.names,
                *self._interpolation().restored,
            ]:
                lines.append(f"Channel {name} is kept as asked, and is not cleaned.")
        if freqs := ", ".join(f"{freq:.4g}" for freq in self.line_freqs_):
            lines.append(f"Hum is removed at {freqs} Hz.")
        kinds = kinds and f": {kinds}"
        lines.append(f"{len(exclude)} of {len(labels)} components are removed{kinds}.")
        repaired = sum(spans[name] for name in REPAIRED.values())
        lost = spans[UNREPAIRED] + spans[FLAT]
        lines.append(f"{repaired} spans are repaired, and {lost} are beyond repair.")
        lines.append(
            f"Cleaning takes {self.quality_.scores.power_removed:.1%} of the power."
        )
        return "\n  ".join([*lines, *self.notes_])


def read_cleaner(fname: str | PathLike) -> Cleaner:
    """Read a saved Cleaner.

    Parameters
    ----------
    fname : path-like
        A file that :meth:`Cleaner.save` or the command wrote.

    Returns
    -------
    cleaner : Cleaner
        Fitted. A new ``fit`` would use the saved options with the default estimator.

    See Also
    --------
    Cleaner.save, read_spectral_ica

    Examples
    --------
    >>> from mne_spectral_ica import Cleaner, read_cleaner
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3, artifacts="line").raw
    >>> _ = Cleaner().fit(raw, verbose=False).save("a-cleaner.npz", overwrite=True)
    >>> round(read_cleaner("a-cleaner.npz").line_freqs_[0])
    50
    """
    saved = read_file(fname)
    cleaner = Cleaner(**asdict(saved.options))
    cleaner._restore(saved)
    return cleaner


def add_spans(raw: mne.io.BaseRaw, spans: mne.Annotations) -> None:
    """Add the spans of an assessment to its recording's annotations, in place."""
    shift = raw.first_time if spans.orig_time is None else 0.0
    raw.annotations.append(spans.onset + shift, spans.duration, spans.description)


def _heart_clock(fit: Fit, stream: Stream) -> Callable[[Block], Block] | None:
    """Time the heartbeat by an ECG, or else by the component that is most like it."""
    names, artifacts = stream.reader.info["ch_names"], fit.artifacts
    if fit.ecg and fit.ecg[0] in names:
        return lambda block: block.rows(match_channels(names, fit.ecg))
    hearts = [i for i, label in enumerate(artifacts.labels) if label == "heartbeat"]
    if not hearts:
        return None
    weights = fixed_filters(fit.ica)[[max(hearts, key=artifacts.scores.__getitem__)]]
    rows = match_channels(names, fit.names)
    return lambda block: block.holding(
        (weights @ block.spectrum[rows]).astype(np.complex64)
    )
