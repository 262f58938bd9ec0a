"""Run every rule on a stream of data, and give each component one label."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.utils import logger

from .._choices import KINDS
from ..estimators.patterns import get_patterns
from ..filters.spectra import Block
from ..filters.stream import Stream
from ..recording.channels import match_channels, name_some
from ._channel import judge_channel_noise
from ._evidence import NOTHING, THRESHOLD, Evidence
from ._excerpt import usual_span_length
from ._eyes import judge_eyes
from ._features import Features, measure_features
from ._heart import judge_heartbeat
from ._line import judge_line
from ._muscle import judge_muscle
from ._reference import judge_reference
from ._result import Artifacts
from ._sensors import split_sensors
from .sources import source_estimator

Names = str | Sequence[str] | None
_HIGHPASS = 1.0  # Hz, of the data that the rules read
_RATE = 200.0  # Hz; all rules but the mains' need no more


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


def label_components(
    ica: ICA,
    stream: Stream,
    search: Search,
    prepare: Callable[[Block], Block] = lambda block: block,
) -> Artifacts:
    """Label the components on a whole stream, each of whose blocks is prepared."""
    reader = stream.reader
    patterns, others = get_patterns(ica), search.channels
    count, rows = (
        patterns.shape[1],
        match_channels(reader.info["ch_names"], [*ica.ch_names, *others]),
    )
    eog, ecg, reference = (
        {name: count + others.index(name) for name in names}
        for names in (search.eog, search.ecg, search.reference)
    )
    span_length = usual_span_length(stream.spans, reader.sfreq)
    rate = reader.sfreq if "line" in search.kinds else _RATE
    estimate, is_eeg = source_estimator(ica), np.array(ica.get_channel_types()) == "eeg"

    def measure(blocks: list[Block]) -> Features | None:
        blocks = [prepare(block).rows(rows).high_passed(_HIGHPASS) for block in blocks]
        return measure_features(
            blocks, estimate, is_eeg, list(ecg.values()), span_length, rate
        )

    features = None
    for found in filter(None, stream.map(measure, "Labelling")):
        features = found if features is None else features.add(found)
    cases: dict[str, list[Evidence]] = {}
    if features is not None:
        groups = split_sensors(ica.info, patterns)
        cases = judge_eyes(features, groups, eog)
        cases["line"] = judge_line(features, search.line_freq)
        cases["heartbeat"] = judge_heartbeat(features, patterns, ecg)
        cases["muscle"] = judge_muscle(features, groups, search.line_freq)
        cases["channel_noise"] = judge_channel_noise(features, groups)
        if reference:
            cases["reference"] = judge_reference(
                features, reference, search.reference_is_named
            )
    decisions = [
        _decide({kind: cases[kind][index] for kind in search.kinds if kind in cases})
        for index in range(count)
    ]
    labels, scores, reasons = zip(*decisions, strict=True)
    exclude = [index for index, label in enumerate(labels) if label != "other"]
    result = Artifacts(exclude, labels, np.array(scores), reasons)
    result.scores.flags.writeable = False
    logger.info(f"Found {len(exclude)} artifacts in {count} components")
    return result


def _decide(cases: dict[str, Evidence]) -> tuple[str, float, str]:
    """Return one component's label, score and reason."""
    for kind, case in cases.items():
        if case.score >= THRESHOLD:
            return kind, case.score, f"{case.reason[0].upper()}{case.reason[1:]}."
    kind, case = max(
        cases.items(), key=lambda item: item[1].score, default=("", NOTHING)
    )
    if case.score < 0.6 * THRESHOLD:
        return "other", case.score, "It is like none of the artifacts looked for."
    name = kind.replace("_", " ")
    return "other", case.score, f"Too doubtful to remove as {name}: {case.doubt}."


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
