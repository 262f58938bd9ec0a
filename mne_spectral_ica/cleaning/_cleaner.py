"""The Cleaner."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy, deepcopy
from dataclasses import replace
from os import PathLike
from typing import Any, Self, TypeAlias

import mne
from mne.preprocessing import ICA
from mne.utils import logger

from .._logging import log_level, warn
from .._options import OPTIONS, check_options
from .._typing import Array, Verbose
from ..artifacts import Artifacts
from ..artifacts.labelling import Names
from ..estimators.whole_cap import cover_cap
from ..filters.stream import Stream
from ..metrics import Quality
from ..metrics.verdicts import VERDICTS
from ..recording.reader import as_list
from ..recording.spans import Span
from . import _format1
from ._assessment import Assessment, assess, assessed_channels, damage_doubts
from ._audit import Audit
from ._auditing import Interval, make_audit
from ._checks import (
    check_choices,
    check_finite,
    check_length,
    check_like,
    new_processing,
)
from ._derived import DERIVED, apply_to_derived
from ._events import Design, EventId
from ._file import check_version, read_file, write_file
from ._rank import cleaned_rank, spatial_matrix
from ._saved import FORMAT_VERSION, Fitted, from_fields, to_fields
from ._self_check import drop_harmful_steps
from ._suitability import fingerprint, sample_of, warn_of_news, would_warn
from ._summary import summarize
from ._survey import open_stream
from .engine import Engine
from .fitting import fit_cleaning, whole_cap
from .linear import LinearEngine, make_engine
from .scene import Scene
from .spool import CURRENT, Spool, lasting_spool
from .step import Findings, NamedStep, Step
from .steps import BUILT_IN, Channels, is_built_in
from .streaming import LiveCleaner

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
_DEFAULT = {name: option.default for name, option in OPTIONS.items()}
_PARAMETERS = ("ica", *OPTIONS)


class Cleaner:
    """Find the artifacts of an EEG or MEG recording, remove them, and judge the result.

    In each frequency band, the data are modelled as a steady background plus artifacts
    whose power changes from moment to moment. The Wiener filter of that model removes
    them, and leaves the time between them nearly as it was. What has a map that is
    likelier the cortex's stays. By default it is not linear: clean before you average.
    :doc:`/how_it_works` explains it, and :doc:`/when_not` gives its limits.

    Parameters
    ----------
    ica : mne.preprocessing.ICA | None
        Any estimator, ours or MNE's. It is copied. ``None`` is :class:`SMICA`, with
        three quarters of the rank as components and at most 24. Any ``SMICA`` that
        leaves the number open gets the same. A fitted ICA keeps its components, and
        the artifacts that are found join its ``exclude``.
    steps : str | list of (str | cleaning.Step)
        Any of these names, which run in a fixed order. The default is all. A step of
        your own is copied, and runs after the names that stand before it.

        ``"channels"``
            Find bad channels. Interpolate them if they have positions, or mark them.
            It brings ``"damage"`` along: see :doc:`/damaged`.
        ``"line"``
            Remove the lines of the mains and other machines, near their frequencies.
        ``"components"``
            Remove the components that :func:`find_artifacts` would name. It brings
            ``"eyes"`` and ``"heart"`` along, which can also be asked for alone.
        ``"bursts"``
            Remove brief, large activity whose map is likelier an artifact's than the
            cortex's.
        ``"muscle"``
            Turn down steady muscle activity, gradually from 13 Hz up.
    line_freq : float | None
        The mains frequency in Hz. ``None`` tries the recording's, 50 and 60.
    remove_lines, keep_lines : float | list of float
        Frequencies in Hz, each with its harmonics. Other lines than the mains' are
        removed only if their topography is not the brain's, and these overrule that.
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
    labeller : None | "iclabel" | callable
        Who labels the components. ``None`` is :func:`find_artifacts`. A function gets
        the fitted ICA and the data that it was fitted to, with any EOG and ECG. It
        returns :class:`Artifacts`, the numbers of the components to remove, or a label
        for each, of which ``"brain"`` and ``"other"`` stay.
    linear : bool
        Whether to use one fixed spatial filter, ``matrix_``, with a notch at the hum
        that all channels share. It commutes with averaging, and also applies to Evoked,
        Covariance and Forward. It leaves bursts and steady muscle, repairs no samples,
        and takes a direction from the brain for each component (:doc:`/erp`).
    n_jobs : int | None
        The number of threads. ``None`` takes as many as BLAS may use, up to four.

    Attributes
    ----------
    ica_ : mne.preprocessing.ICA
        The fitted estimator. A change to its ``exclude`` holds at the next ``apply``.
        Its maps are interpolated at the bad channels, so that
        :func:`mne.preprocessing.corrmap` can compare people.
    artifacts_ : Artifacts
        Each component's label, score and reason.
    labelled_by_ : "default" | "iclabel" | "function"
        Who gave those labels. A saved Cleaner keeps this, though not the function.
    bads_ : list of str
        The bad channels that were found. A change holds at the next ``apply``: append
        a channel to have it interpolated or marked, or remove one to keep its signal.
    line_freqs_ : list of float
        The frequencies in Hz at which hum is removed.
    off_ : list of str
        The steps and parts that are switched off, from ``switches_``. What they would
        take stays in the data. A change holds at the next ``apply``.
    kept_spans_ : list of tuple
        Each is ``(onset, duration, step)``: there, that step subtracts nothing, or with
        ``None`` no step does. Times are in seconds from the first sample, with epochs
        laid end to end. A change holds at the next ``apply``.
    steps_ : list of (str | cleaning.Step)
        The steps that were asked for and ran. A name also has the attributes of its
        fitted step.
    named_steps_ : dict of str to cleaning.Step
        Every fitted step, with those that were brought along.
    assessments_ : list of Assessment
        One for each fitted recording.
    quality_ : metrics.Quality
        The scores and the verdict; of a list, those of the worst recording.
    spans_ : mne.Annotations
        What was repaired, what is beyond repair, and what was removed but may be the
        brain's (:doc:`/clinical`); of a list, in the first recording.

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
        steps: str | Step | Sequence[str | Step] = _DEFAULT["steps"],
        line_freq: float | None = _DEFAULT["line_freq"],
        remove_lines: float | Sequence[float] = _DEFAULT["remove_lines"],
        keep_lines: float | Sequence[float] = _DEFAULT["keep_lines"],
        kinds: Names = _DEFAULT["kinds"],
        exclude: Sequence[int] | None = _DEFAULT["exclude"],
        eog: Names = _DEFAULT["eog"],
        ecg: Names = _DEFAULT["ecg"],
        keep_channels: str | Sequence[str] = _DEFAULT["keep_channels"],
        interpolate_bads: bool = _DEFAULT["interpolate_bads"],
        highpass: float = _DEFAULT["highpass"],
        labeller: str | Callable[[ICA, Any], Any] | None = _DEFAULT["labeller"],
        linear: bool = _DEFAULT["linear"],
        n_jobs: int | None = _DEFAULT["n_jobs"],
    ) -> None:
        self.ica, self.steps, self.line_freq = ica, steps, line_freq
        self.remove_lines, self.keep_lines = remove_lines, keep_lines
        self.kinds, self.exclude, self.eog, self.ecg = kinds, exclude, eog, ecg
        self.keep_channels, self.interpolate_bads = keep_channels, interpolate_bads
        self.highpass, self.labeller, self.n_jobs = highpass, labeller, n_jobs
        self.linear = linear
        self._fitted: Fitted | None = None
        _check_parameters(self.get_params())

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters as they were given.

        Parameters
        ----------
        deep : bool
            Ignored: an ICA is a value, which may be fitted, and is replaced whole.

        Returns
        -------
        params : dict
            By name.
        """
        return {name: getattr(self, name) for name in _PARAMETERS}

    def set_params(self, **params: Any) -> Self:
        """Change some parameters, for the next ``fit``.

        Parameters
        ----------
        **params
            By name.

        Returns
        -------
        self : Cleaner
            The cleaner. If a value is refused, none has changed.
        """
        if unknown := [name for name in params if name not in _PARAMETERS]:
            raise ValueError(
                f"Cleaner has no parameter {unknown[0]!r}. It has "
                f"{', '.join(_PARAMETERS)}."
            )
        _check_parameters(self.get_params() | params)
        vars(self).update(params)
        return self

    def __sklearn_clone__(self) -> Self:
        return type(self)(**deepcopy(self.get_params()))

    def fit(
        self,
        inst: Instance | Sequence[Instance],
        picks: Any = None,
        *,
        verbose: Verbose = None,
    ) -> Self:
        """Find the artifacts, and judge how well they can be removed.

        What is to be removed from loaded data is kept for ``apply``, in a temporary
        file if it is large. :doc:`/benchmarks/cleaner_speed` says for how long.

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
            options = _check_parameters(self.get_params())
            excerpt = fit_cleaning(as_list(inst), picks, self.ica, options)
            stream, steps, scene = excerpt.stream, excerpt.fitted, excerpt.scene
            parts = [
                [s for s in stream.spans if s.part == part]
                for part in range(len(stream.reader.insts))
            ]
            if not all(parts):
                raise ValueError(
                    f"Recording {parts.index([])} of the list has no good data. Leave "
                    "it out."
                )
            skipped = excerpt.skipped
            del excerpt
            scene.choices = replace(scene.choices, bads=tuple(_channels(steps).reasons))
            engine = make_engine(steps, scene, self.n_jobs)
            names = assessed_channels(engine, stream.reader.insts[0].ch_names)
            if names != stream.reader.info["ch_names"]:
                stream = stream.of_channels(names)
            spool = _spool_for(steps, scene, stream)

            def judge(steps: list[Step], scene: Scene) -> list[Assessment]:
                engine = _with_spool(make_engine(steps, scene, self.n_jobs), spool)
                return [_assess(engine, replace(stream, spans=one)) for one in parts]

            steps, scene, assessments = drop_harmful_steps(steps, scene, judge)
            present = {step.name for step in steps} - set(skipped)
            ran = [name for name in scene.options["steps"] if name in present]
            cap = whole_cap(stream.reader.insts[0], picks, self.ica, scene.ica)
            scene.fingerprints = [
                fingerprint(stream, i, scene.names) for i in range(len(parts))
            ]
            fitted = Fitted(steps, scene, ran, assessments, scene.choices, cap)
            self._restore(fitted, spool)
            logger.info(self)
            if self.quality_.verdict == "failed":
                reasons = " ".join(self.quality_.reasons)
                warn(f"This cleaning is worse than none. {reasons}")
        return self

    def _restore(self, fitted: Fitted, spool: Spool | None = None) -> None:
        self._fitted, scene = fitted, fitted.scene
        self._spool = spool
        self._ica = (
            scene.ica if fitted.cap is None else cover_cap(scene.ica, fitted.cap)
        )
        self.ica_: ICA = self._ica
        self.artifacts_: Artifacts = scene.artifacts
        labeller = scene.options["labeller"]
        is_own = callable(labeller) or scene.options.get("has_own_labels")
        self.labelled_by_: str = "function" if is_own else labeller or "default"
        self.bads_: list[str] = list(scene.choices.bads)
        self.off_: list[str] = sorted(scene.choices.off)
        self.kept_spans_: list[Any] = list(scene.choices.kept_spans)
        self.line_freqs_ = list(scene.hum)
        self.named_steps_ = {step.name: step for step in fitted.steps}
        self.steps_: list[Any] = [
            NamedStep.of(step) if is_built_in(step) else step
            for step in map(self.named_steps_.__getitem__, fitted.ran)
        ]
        self._notes, self._step_notes = scene.notes, list[str]()
        self.assessments_ = fitted.assessments
        qualities = [one.quality for one in fitted.assessments]
        self.quality_: Quality = max(
            qualities, key=lambda one: VERDICTS.index(one.verdict)
        )
        self.spans_: mne.Annotations = fitted.assessments[0].spans

    @property
    def channels_(self) -> list[str]:
        """The channels that are cleaned or repaired, and so may be in ``bads_``."""
        return list(_channels(self._checked().steps).cap.info["ch_names"])

    @property
    def found_bads_(self) -> list[str]:
        """The channels that the fit called bad, whatever was corrected since."""
        return list(_channels(self._checked().steps).reasons)

    @property
    def bad_reasons_(self) -> dict[str, str]:
        """Why each of ``bads_`` is bad."""
        found = _channels(self._checked().steps).reasons
        return {name: found.get(name, "Bad as asked.") for name in self.bads_}

    @property
    def interpolated_(self) -> list[str]:
        """The channels that ``apply`` interpolates. It marks the other ``bads_``."""
        return list(_channels(self._checked().steps).repair(self._scene()).targets)

    @property
    def matrix_(self) -> Array:
        """With ``linear=True``, the filter from and to ``channels_``."""
        engine = make_engine(self._checked().steps, self._scene())
        if not isinstance(engine, LinearEngine):
            raise AttributeError(
                "This cleaning varies in time. Only Cleaner(linear=True) has a matrix_."
            )
        return spatial_matrix(engine, self.channels_)

    @property
    def rank_(self) -> dict[str, int]:
        """The rank of the cleaned ``channels_``, for MNE's ``rank`` arguments."""
        steps, scene = self._checked().steps, self._scene()
        scene.unprojected = None  # MNE counts after the projectors
        marked = set(self.bads_) - set(self.interpolated_)
        return cleaned_rank(
            make_engine(steps, scene), _channels(steps).cap.info, marked
        )

    @property
    def switches_(self) -> dict[str, str]:
        """What ``off_`` may hold, each with its words. Idle steps are left out."""
        scene = self._scene()
        return {
            name: words
            for step in self._checked().steps
            for name, words in step.switches(scene).items()
        }

    @property
    def notes_(self) -> list[str]:
        """What was left out, skipped or inferred, and why."""
        # One list lasts, so that a caller's own notes stay in it.
        own = [note for note in self._notes if note not in self._step_notes]
        found = [note for one in self.findings().values() for note in one.notes]
        self._step_notes[:] = [note for note in found if note not in own]
        self._notes[:] = dict.fromkeys([*own, *found])
        return self._notes

    def findings(self) -> dict[str, Findings]:
        """Ask each step what it does, with the corrections as they are now.

        Returns
        -------
        findings : dict of str to cleaning.Findings
            Each step's notes, doubts and sentences for a methods section.
        """
        return make_engine(self._checked().steps, self._scene()).findings()

    def apply(
        self, inst: Any, *, annotate: bool = False, verbose: Verbose = None
    ) -> Any:
        """Remove the artifacts in place. Offsets, drift and the reference stay.

        It warns if data other than the fitted ones are damaged, or if a sample of them
        needs a check that those did not.

        Parameters
        ----------
        inst : Raw | Epochs | Evoked | Covariance | Forward
            Data with the fitted channels, sampling rate and reference. They are loaded
            if need be. The last three need ``linear=True``. That also allows another
            rate, and only some of the fitted channel types, and it filters offsets and
            drift too.
        annotate : bool
            Whether to add this recording's spans to a Raw's annotations. That changes
            the events that are made from them, and the epochs that are dropped.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        inst : Raw | Epochs | Evoked | Covariance | Forward
            The same instance.
        """
        with log_level(verbose):
            engine = self._engine(inst, is_applied=True)
            if annotate and not isinstance(inst, mne.io.BaseRaw):
                raise ValueError(
                    "Only a Raw can be annotated. See assess(epochs).spans."
                )
            assessment = self.assess(inst) if annotate else None
            if isinstance(inst, DERIVED):
                assert isinstance(engine, LinearEngine)
                covered = apply_to_derived(engine, inst)
            else:
                covered = engine.channels(inst.ch_names)
                read = [name for name in engine.scene.names if name in covered]
                check_finite(inst.load_data(), read)
                check_length(engine.scene, inst)
                self._apply_and_warn(engine, inst, assessment)
            if getattr(inst, "baseline", None) is not None:
                inst.apply_baseline(inst.baseline, verbose="error")
            self._mark_bads(inst, covered)
            if assessment is not None:
                add_spans(inst, assessment.spans)
        return inst

    def _apply_and_warn(
        self, engine: Engine, inst: Instance, assessment: Assessment | None
    ) -> None:
        """Clean, and judge any data that the fit has not judged."""
        scene = engine.scene
        stream, is_linear = None, isinstance(engine, LinearEngine)
        if would_warn() and not is_linear and not new_processing(scene, inst.info):
            with suppress(ValueError):  # no good data
                stream = open_stream(
                    [inst], assessed_channels(engine, inst.ch_names), self.n_jobs
                )
        if stream is None or fingerprint(stream, 0, scene.names) in scene.fingerprints:
            engine.apply(inst)
            return
        if assessment is None and (sample := sample_of(stream)):
            with suppress(ValueError):  # flat throughout, which is marked below
                plain = replace(engine, spool=None)
                assessment = _assess(plain, sample, with_probe=False)
        marked: list[tuple[Span, str]] = []
        replace(engine, marked=marked).apply(inst)
        reasons = [*(assessment.quality.reasons if assessment else ())]
        known = [reason for one in self.assessments_ for reason in one.quality.reasons]
        warn_of_news(reasons + damage_doubts(marked, stream), known)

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
        engine = self._engine(raw, is_applied=True)
        cleaned = engine.lazily(raw)
        self._mark_bads(cleaned, engine.channels(raw.ch_names))
        return cleaned

    def stream(
        self, delay: float = 0.25, *, info: mne.Info | None = None
    ) -> LiveCleaner:
        """Start to clean data as they arrive. :doc:`/live` explains it.

        Parameters
        ----------
        delay : float
            The seconds by which the output may lag, from 0.05. A longer delay cleans
            better, and takes less computing.
        info : mne.Info | None
            The channels of the chunks, if they are not those of the fitted recording
            in its order.

        Returns
        -------
        live : cleaning.LiveCleaner
            Its ``push`` takes chunks. It holds the corrections as they are now, but for
            ``kept_spans_``, which belong to a recording.
        """
        scene, steps = self._scene(), self._checked().steps
        if info is None:
            names = scene.recorded or self.channels_
        elif isinstance(info, mne.Info):
            check_like(scene, info)
            names = info["ch_names"]
        else:
            raise TypeError(f"info must be an mne.Info, got {type(info).__name__}.")
        return LiveCleaner(steps, scene, names, delay)

    def removed(self, inst: Instance, start: int, stop: int) -> dict[str, Array]:
        """Return what each step takes from a window, which alone is read.

        Parameters
        ----------
        inst : Raw | Epochs
            Data that are not cleaned yet. They are not changed.
        start, stop : int
            The window in samples, with epochs laid end to end.

        Returns
        -------
        removed : dict of str to ndarray, shape (n_channels, stop - start)
            For each of ``named_steps_``, in all of ``inst``'s channels and their units.
            The data less their sum are what ``apply`` gives, to a few hundredths of
            that sum.
        """
        engine = self._engine(inst)
        total = len(inst.times) * len(inst.events) if engine.epoch_length else len(inst)
        if not 0 <= start < stop <= total:
            raise ValueError(
                f"start and stop must be samples from 0 to {total}, in that order, got "
                f"{start} and {stop}."
            )
        return engine.window(inst, start, stop)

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
            engine = self._engine(inst)
            names = assessed_channels(engine, inst.ch_names)
            stream = open_stream([inst], names, self.n_jobs)
            return _assess(engine, replace(stream, keep=False))

    def audit(
        self,
        inst: Instance,
        events: Array | None = None,
        event_id: EventId = None,
        *,
        tmin: float = -0.2,
        tmax: float = 0.8,
        baseline: Interval | None = (None, 0),
        window: Interval | None = None,
        assessment: Assessment | None = None,
        verbose: Verbose = None,
    ) -> Audit:
        """Show what the cleaning does to each condition's average.

        Parameters
        ----------
        inst : Raw | Epochs
            Data that are not cleaned yet. They are not changed.
        events : ndarray of int, shape (n_events, 3) | None
            For a Raw. ``None`` takes its annotations, or its trigger channel if that
            has more events.
        event_id : dict | list | int | str | None
            The conditions, as in :class:`mne.Epochs`. ``None`` makes one of each kind
            of event, and pools the rarest if there are over 24.
        tmin, tmax : float
            A trial's ends in seconds from its event. Epochs keep their own.
        baseline : tuple of (float | None) | None
            As in :class:`mne.Epochs`. Epochs that have one keep it.
        window : tuple of (float | None) | None
            The seconds whose mean amplitude the measurement error is of. ``None`` is
            0.3 to 0.5, or all after the event if the trials end sooner.
        assessment : Assessment | None
            Of these data, if you have one. It saves a pass over them.
        verbose : bool | str | int | None
            MNE's logging level.

        Returns
        -------
        audit : Audit
            Print it, or call its ``plot``. :doc:`/erp` explains it.
        """
        with log_level(verbose):
            engine = self._engine(inst)
            if isinstance(inst, mne.BaseEpochs) and not inst.preload:
                inst = inst.copy().load_data()  # that may drop some
            design, spans = (
                Design.of(inst, events, event_id),
                mne.Annotations([], 0, ""),
            )
            if design.names:
                spans = (assessment or self.assess(inst)).spans
            return make_audit(
                self, engine, inst, design, spans, tmin, tmax, baseline, window
            )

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

    def _checked(self) -> Fitted:
        if self._fitted is None:
            raise RuntimeError("This Cleaner is not fitted yet. Call fit first.")
        if self.ica_ is not self._ica:
            raise RuntimeError(
                "ica_ was replaced, and the other steps no longer match it. Fit a new "
                "Cleaner(ica) instead."
            )
        return self._fitted

    def _scene(self) -> Scene:
        """Return the scene with the corrections as they are now."""
        fitted = self._checked()
        scene = fitted.scene.choosing(
            check_choices(
                fitted, self.ica_.exclude, self.bads_, self.off_, self.kept_spans_
            )
        )
        scene.artifacts = self.artifacts_
        return scene

    def _engine(self, inst: Any, *, is_applied: bool = False) -> Engine:
        """Return the engine for these data, after checking that the fit suits them."""
        scene = self._scene()
        is_fixed = is_applied and scene.options["linear"]
        if not (isinstance(inst, Instance) or (is_fixed and isinstance(inst, DERIVED))):
            raise TypeError(
                f"inst must be a Raw or Epochs, got {type(inst).__name__}. Either "
                "clean before you average, or apply a Cleaner(linear=True), which also "
                "takes Evoked, Covariance and Forward."
            )
        if not isinstance(inst, mne.Covariance | mne.Forward):
            check_like(scene, inst.info, is_fixed)
            pending = {one["desc"] for one in inst.info["projs"] if not one["active"]}
            if scene.unprojected and not pending >= set(scene.unprojected.projectors):
                scene.unprojected = None
        length = len(inst.times) if isinstance(inst, mne.BaseEpochs) else 0
        engine = make_engine(self._checked().steps, scene, self.n_jobs, length)
        return _with_spool(engine, self._spool if is_applied else None)

    def _as_it_is(self) -> Fitted:
        """Return the fit with the corrections and the notes as they are now."""
        scene = self._scene()
        scene.ica = copy(scene.ica)
        scene.ica.exclude, scene.ica.labels_ = self.ica_.exclude, self.ica_.labels_
        scene.notes = [note for note in self.notes_ if note not in self._step_notes]
        return replace(self._checked(), scene=scene, assessments=self.assessments_)

    def _mark_bads(self, inst: Any, covered: list[str]) -> None:
        """Mark the bad channels, but not the covered ones that are interpolated."""
        if isinstance(inst, mne.Covariance):
            info, names = inst, inst.ch_names
        else:
            info = inst["info"] if isinstance(inst, mne.Forward) else inst.info
            names = info["ch_names"]
        bads = dict.fromkeys([*info["bads"], *self.bads_])
        repaired = set(self.interpolated_) & set(covered)
        info["bads"] = [n for n in bads if n in names and n not in repaired]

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
        write_file(self._as_it_is(), fname, overwrite)
        return self

    def __copy__(self) -> Self:
        other = type(self).__new__(type(self))
        vars(other).update(vars(self))
        if self._fitted is not None:
            other._notes, other._step_notes = list(self._notes), list(self._step_notes)
        return other

    def __getstate__(self) -> dict[str, Any]:
        """Pickle the saved fields, so that no private class is named."""
        state = {"version": FORMAT_VERSION, "params": self.get_params()}
        if self._fitted is None:
            return state
        # The classes of a user's steps are pickled, so that they are imported.
        classes = [type(step) for step in self._fitted.steps if not is_built_in(step)]
        return state | {"classes": classes, "fields": to_fields(self._as_it_is())}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "version" not in state:
            fields = state["_fit"] and _format1.migrate(_format1.from_pickle(state))
            state = {"version": 1, "params": state, "fields": fields}
        check_version(state["version"], "This pickled Cleaner")
        params = _DEFAULT | state["params"]
        vars(self).update({name: params[name] for name in _PARAMETERS}, _fitted=None)
        if state.get("fields"):
            self._restore(from_fields(state["fields"]))

    def __repr__(self) -> str:
        """Say what was found, what is done about it, and the verdict."""
        if self._fitted is None:
            steps = check_options(self.get_params())["steps"]
            names = ", ".join(getattr(step, "name", step) for step in steps)
            return f"<Cleaner | not fitted; steps: {names}>"
        return summarize(self, not self._scene().choices.same_as(self._fitted.assessed))


def _check_parameters(params: dict[str, Any]) -> dict[str, Any]:
    """Return the options in their plain form."""
    if not (params["ica"] is None or isinstance(params["ica"], ICA)):
        raise TypeError(
            "ica must be an mne.preprocessing.ICA or None, got "
            f"{type(params['ica']).__name__}. The recording goes to fit."
        )
    return check_options(params)


def _channels(steps: Sequence[Step]) -> Channels:
    return next(step for step in steps if isinstance(step, Channels))


def _spool_for(steps: list[Step], scene: Scene, stream: Stream) -> Spool | None:
    """Open a spool, if ``apply`` can use what the verdict removes from these data.

    A recording that is not loaded may be larger than the temporary folder, and a step
    of the user's may depend on more than its state.
    """
    is_loaded = all(inst.preload for inst in stream.reader.insts)
    is_wanted = CURRENT.get() is None and not scene.options["linear"]
    suits = is_loaded and is_wanted and all(map(is_built_in, steps))
    return lasting_spool() if suits else None


def _with_spool(engine: Engine, spool: Spool | None) -> Engine:
    return engine if spool is None else replace(engine, spool=spool)


def _assess(engine: Engine, stream: Stream, *, with_probe: bool = True) -> Assessment:
    doubts = [doubt for one in engine.findings().values() for doubt in one.doubts]
    averaged = _channels(engine.steps).repair(engine.scene).averaged
    return assess(
        engine,
        stream,
        averaged,
        [*engine.scene.head.doubts, *engine.scene.doubts, *doubts],
        with_probe=with_probe,
    )


def read_cleaner(fname: str | PathLike) -> Cleaner:
    """Read a saved Cleaner.

    Parameters
    ----------
    fname : path-like
        A file that :meth:`Cleaner.save` or the command wrote.

    Returns
    -------
    cleaner : Cleaner
        Fitted. A new ``fit`` would use the saved options with the default estimator,
        and the default labeller in place of a function. Define the class of any step of
        your own before you read.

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
    fitted = read_file(fname)
    own = {step.name: step for step in fitted.steps if not is_built_in(step)}
    options = {name: fitted.scene.options[name] for name in OPTIONS}
    options["steps"] = [
        own.get(name, name) for name in options["steps"] if name in {*own, *BUILT_IN}
    ] or ["channels"]
    cleaner = Cleaner(**options)
    cleaner._restore(fitted)
    return cleaner


def add_spans(raw: mne.io.BaseRaw, spans: mne.Annotations) -> None:
    """Add the spans of an assessment to its recording's annotations, in place."""
    shift = raw.first_time if spans.orig_time is None else 0.0
    raw.annotations.append(spans.onset + shift, spans.duration, spans.description)
