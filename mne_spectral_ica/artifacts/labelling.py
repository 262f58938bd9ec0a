"""Weigh every kind of artifact against the brain, and label each component."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.utils import logger
from scipy.special import expit, softmax

from .._choices import KINDS
from ..brain import Head
from ..estimators.patterns import get_patterns
from ..filters.spectra import Block
from ..filters.stream import Stream
from ..recording.channels import match_channels, name_some
from ..recording.spans import Span
from ._evidence import Case, Evidence
from ._excerpt import usual_span_length
from ._features import Features, measure_features
from ._line import judge_line
from ._reference import judge_reference
from ._result import Artifacts
from .electrodes import judge_electrodes, judge_movement
from .events import background_covariance, event_times
from .eyes import Blinks, find_blinks, judge_eyes
from .heart import Beats, find_beats, judge_heartbeat
from .muscle import judge_muscle
from .sources import source_estimator

Names = str | Sequence[str] | None
_Measured = tuple[Features | None, list[Beats]]
_BACKGROUND = 60.0  # s from which the head is checked
_RATE = 200.0  # Hz; all kinds but the mains need no more


@dataclass(frozen=True)
class Search:
    """What to look for, and the channels that help. See `find_artifacts`."""

    kinds: list[str]
    line_freq: float | None
    eog: list[str]
    ecg: list[str]
    reference: list[str]
    reference_is_named: bool

    @classmethod
    def of(
        cls,
        fitted: mne.Info,
        insts: list[Any],
        eog: Names,
        ecg: Names,
        reference: Names,
        line_freq: float | None,
        kinds: Names,
    ) -> "Search":
        """Check the options, and fill in the channels of each type."""
        types = set(fitted.get_channel_types())
        if reference is None and ("ref_meg" in types or not {"mag", "grad"} & types):
            reference = []
        search = cls(
            check_kinds(kinds),
            check_line_freq(line_freq, insts[0].info),
            _channels(insts, "eog", eog, "eog"),
            _channels(insts, "ecg", ecg, "ecg"),
            _channels(insts, "reference", reference, "ref_meg"),
            reference is not None,
        )
        if search.kinds == ["reference"] and not search.reference:
            raise ValueError(
                "kinds='reference' needs channels: name them in reference=."
            )
        return search

    @property
    def channels(self) -> list[str]:
        """The EOG, ECG and reference channels, each once."""
        return list(dict.fromkeys([*self.eog, *self.ecg, *self.reference]))


def label_components(ica: ICA, stream: Stream, search: Search) -> Artifacts:
    """Label the components on a whole stream, a batch at a time."""
    reader, names = stream.reader, stream.reader.info["ch_names"]
    labeller = _Labeller(ica, names, search, stream.spans, reader.sfreq)
    # The background is that of a few pieces, spread over the recording.
    pieces = stream.pieces()
    count = max(round(_BACKGROUND * len(pieces) / stream.duration), 1)
    pieces = pieces[:: max(len(pieces) // count, 1)]
    some = labeller.pick([b for one in pieces for b in stream.read(one).blocks()])
    head = Head.of(ica.info, background_covariance(some) if some else None)
    del some

    def measure(blocks: list[Block]) -> _Measured:
        if not (own := labeller.pick(blocks)):
            return None, []
        eog, ecg = (labeller.pick(blocks, one) for one in (search.eog, search.ecg))
        beats = []
        if "heartbeat" in search.kinds:
            beats = find_beats(own, head, ecg, None, event_times(own, reader.insts))
        return labeller.measure(blocks, find_blinks(own, head, eog), beats)

    return labeller.decide(head, stream.map(measure, "Labelling"))


def label_excerpt(
    ica: ICA,
    blocks: list[Block],
    names: list[str],
    search: Search,
    head: Head,
    blinks: Blinks,
    beats: list[Beats],
) -> Artifacts:
    """Label the components on blocks of the named channels, whose events are known.

    ``head`` covers the ICA's channels.
    """
    spans, sfreq = [block.span for block in blocks], blocks[0].subbands.sfreq
    labeller = _Labeller(ica, names, search, spans, sfreq)
    return labeller.decide(head, [labeller.measure(blocks, blinks, beats)])


class _Labeller:
    """Measure stretches of a recording, and then weigh their sum."""

    def __init__(
        self,
        ica: ICA,
        names: list[str],
        search: Search,
        spans: list[Span],
        sfreq: float,
    ) -> None:
        self._ica, self._search, self._names = ica, search, names
        self._patterns, self._estimate = get_patterns(ica), source_estimator(ica)
        self._span_length = usual_span_length(spans, sfreq)
        self._rate = sfreq if "line" in search.kinds else _RATE

    def pick(self, blocks: list[Block], names: list[str] | None = None) -> list[Block]:
        """Keep some channels, by default the ICA's."""
        rows = match_channels(
            self._names, self._ica.ch_names if names is None else names
        )
        return [block.rows(rows) for block in blocks] if len(rows) else []

    def measure(
        self, blocks: list[Block], blinks: Blinks, beats: list[Beats]
    ) -> _Measured:
        """Return a stretch's features, and those of its beats that are the heart's."""
        hearts = [one for one in beats if one.kind == "heart"]
        features = measure_features(
            self.pick(blocks, [*self._ica.ch_names, *self._search.channels]),
            self._estimate,
            np.array(self._ica.get_channel_types()) == "eeg",
            self._span_length,
            self._rate,
            blinks.times,
            hearts[0].times if hearts else np.zeros(0),
        )
        return features, hearts

    def decide(self, head: Head, stretches: Iterable[_Measured]) -> Artifacts:
        """Add up the stretches, and let each kind make its case."""
        total, hearts, search = None, [], self._search
        for features, more in stretches:
            if features is not None:
                total = features if total is None else total.add(features)
                hearts += more
        count, cases = self._patterns.shape[1], {}
        if total is not None and total.spectra.any():
            eog, reference = (
                {name: count + search.channels.index(name) for name in names}
                for names in (search.eog, search.reference)
            )
            evidence = Evidence(self._ica.info, head, self._patterns, total)
            eyes, sideways = judge_eyes(evidence, eog)
            for kind, mask in (("blink", ~sideways), ("saccade", sideways)):
                cases[kind] = Case(np.where(mask, eyes.log_odds, -np.inf), eyes.reasons)
            cases["muscle"] = judge_muscle(evidence)
            cases["channel_noise"] = judge_electrodes(evidence)
            cases["movement"] = judge_movement(evidence)
            if "line" in search.kinds:
                cases["line"] = judge_line(total, search.line_freq)
            if hearts:
                cases["heartbeat"] = judge_heartbeat(evidence, hearts)
            if reference and "reference" in search.kinds:
                named = search.reference_is_named
                cases["reference"] = judge_reference(total, reference, named)
        result = _decide(cases, count, search.kinds)
        logger.info(f"Found {len(result.exclude)} artifacts in {count} components")
        return result


def _decide(cases: dict[str, Case], count: int, sought: list[str]) -> Artifacts:
    """Turn each kind's odds against the brain into labels with their reasons."""
    odds = {kind: np.full(count, -np.inf) for kind in ("brain", *KINDS, "movement")}
    odds |= {kind: case.log_odds for kind, case in cases.items()}
    odds["brain"] = np.zeros(count)
    # Hum, beats and references are measured directly, whatever the source is like.
    measured = {
        kind: expit(odds.pop(kind)) for kind in ("reference", "heartbeat", "line")
    }
    found = dict(zip(odds, softmax(list(odds.values()), axis=0), strict=True))
    for kind in sorted(set(found) & set(cases) - {"movement"}):
        slight = found[kind] * expit(-cases[kind].worth)
        found[kind], found["movement"] = (
            found[kind] - slight,
            found["movement"] + slight,
        )
    for kind, share in measured.items():
        yielding = [k for k in found if kind != "reference" or k not in sought]
        found[kind] = share * np.sum([found[k] for k in yielding], 0)
        found |= {k: found[k] * (1 - share) for k in yielding}
    scores = sum((found[kind] for kind in sought), np.zeros(count)).round(3)
    scores.flags.writeable = False
    labels, reasons = [], []
    for index, score in enumerate(scores):
        kind = max(sought, key=lambda one: found[one][index], default="")
        labels.append(kind if score >= 0.5 else "other")
        reason = cases[kind].reasons[index] if kind in cases else ""
        if score >= 0.5:
            reasons.append(f"{reason[0].upper()}{reason[1:]}.")
        elif score >= 0.05:
            reasons.append(f"Too doubtful to remove as {_words(kind)}: {reason}.")
        else:
            kind = max(found, key=lambda one: found[one][index])
            reasons.append(
                f"It is like none of the artifacts looked for, and most like "
                f"{_words(kind)} ({found[kind][index]:.0%})."
            )
    exclude = np.flatnonzero(scores >= 0.5).tolist()
    probabilities = {kind: found[kind] for kind in ("brain", *KINDS, "movement")}
    return Artifacts(exclude, tuple(labels), scores, tuple(reasons), probabilities)


def _words(kind: str) -> str:
    words = {"brain": "brain activity", "movement": "movement or noise"}
    return words.get(kind, kind.replace("_", " "))


def check_kinds(kinds: Names) -> list[str]:
    """Return the kinds that are asked for, in the order of `KINDS`."""
    given = (
        KINDS if kinds is None else [kinds] if isinstance(kinds, str) else list(kinds)
    )
    if not given or any(kind not in KINDS for kind in given):
        raise ValueError(f"kinds must name some of {name_some(KINDS)}, got {kinds!r}.")
    return [kind for kind in KINDS if kind in given]


def check_line_freq(line_freq: Any, info: mne.Info | None) -> float | None:
    """Return the mains frequency that is given, or else any that the file states."""
    if line_freq is None:
        stated = (
            None if info is None else info["line_freq"]
        )  # some formats write 0 for unknown
        return float(stated) if stated and stated >= 10 else None
    if not isinstance(line_freq, Real) or not 10 <= float(line_freq) < np.inf:
        raise ValueError(
            f"line_freq must be the mains frequency in Hz, such as 50 or 60, got "
            f"{line_freq!r}."
        )
    return float(line_freq)


def _channels(insts: list[Any], option: str, names: Names, kind: str) -> list[str]:
    """Return the named channels, or those of a type that are good in every run."""
    if names is None:
        typed = zip(insts[0].ch_names, insts[0].get_channel_types(), strict=True)
        return [
            name
            for name, its in typed
            if its == kind
            and all(
                name in one.ch_names and name not in one.info["bads"] for one in insts
            )
        ]
    names = [names] if isinstance(names, str) else names
    if not np.iterable(names) or not all(isinstance(name, str) for name in names):
        raise TypeError(f"{option} must be channel names or None, got {names!r}.")
    for one in insts:
        if missing := [name for name in names if name not in one.ch_names]:
            raise ValueError(
                f"{option} names {name_some(missing)}, which the data lack. Their "
                f"channels are {name_some(one.ch_names)}."
            )
    return [str(name) for name in names]
