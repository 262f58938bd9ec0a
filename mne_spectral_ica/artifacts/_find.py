"""Check the arguments, run every rule, and give each component one label."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.utils import logger

from .._logging import log_level
from .._typing import Verbose
from ..estimators.patterns import get_patterns
from ..recording.channels import name_some
from ..recording.reader import as_list
from ._alpha import alpha_shares, spares_alpha
from ._channel import judge_channel_noise
from ._evidence import THRESHOLD, Evidence, every
from ._excerpt import Excerpt
from ._eyes import judge_eyes
from ._heart import judge_heartbeat
from ._line import judge_line
from ._muscle import judge_muscle
from ._reference import judge_reference
from ._result import Artifacts
from ._scalp import split_sensors
from ._signals import measure

# When several rules hold, the first of these names the component.
KINDS = (
    "line",
    "heartbeat",
    "blink",
    "saccade",
    "muscle",
    "channel_noise",
    "reference",
)
Names = str | Sequence[str] | None


def find_artifacts(
    ica: ICA,
    inst: Any,
    *,
    eog: Names = None,
    ecg: Names = None,
    reference: Names = None,
    line_freq: float | None = None,
    kinds: Names = None,
    verbose: Verbose = None,
) -> Artifacts:
    """Find the components that are artifacts, and say why.

    A doubtful component is kept. :doc:`/artifacts` gives the rules.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        A fitted estimator of this package, or a stock ICA. It is not changed.
    inst : Raw | Epochs | list of Raw | list of Epochs
        Data with the fitted channels, filtered or not, loaded or not. They are not
        changed. Up to five minutes are read, spread evenly over the good spans.
        Those of a list are pooled.
    eog, ecg : str | list of str | None
        The channels that record the eyes and the heart, of any type. ``None`` means
        the good channels of that type, and ``[]`` none. Neither is needed.
    reference : str | list of str | None
        Channels that record only artifacts. A component is excluded when together
        they explain over 13 % of its variance. ``None`` means the good MEG reference
        channels, if MEG was fitted without them; those must explain over half.
    line_freq : float | None
        The mains frequency in Hz. ``None`` means ``inst.info["line_freq"]``, or both
        50 and 60 Hz if that is not set.
    kinds : str | list of str | None
        What to look for, among ``"blink"``, ``"saccade"``, ``"heartbeat"``,
        ``"muscle"``, ``"line"``, ``"channel_noise"`` and ``"reference"``. ``None``
        means all.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    artifacts : Artifacts
        The components to exclude, and each component's label, score and reason.
    """
    patterns = get_patterns(ica)
    insts = as_list(inst)
    wanted = _check_kinds(kinds)
    line_freq = _check_line_freq(line_freq, insts[0].info)
    types = np.array(ica.info.get_channel_types())
    if reference is None and ("ref_meg" in types or not {"mag", "grad"} & set(types)):
        reference = []
    named = [
        _channels(insts, "eog", eog, "eog"),
        _channels(insts, "ecg", ecg, "ecg"),
        _channels(insts, "reference", reference, "ref_meg"),
    ]
    others = list(dict.fromkeys(name for names in named for name in names))
    eog_rows, ecg_rows, reference_rows = (
        {name: patterns.shape[1] + others.index(name) for name in names}
        for names in named
    )
    if kinds is not None and wanted == ["reference"] and not reference_rows:
        raise ValueError("kinds='reference' needs channels: name them in reference=.")

    with log_level(verbose):
        signals = measure(Excerpt(ica, insts, others), types == "eeg")
        groups = split_sensors(ica.info, patterns)
        cases = judge_eyes(signals, groups, eog_rows)
        cases["line"] = judge_line(signals, line_freq)

        cases["muscle"] = judge_muscle(signals, groups, line_freq)
        cases["channel_noise"] = judge_channel_noise(signals, groups)
        alpha = alpha_shares(signals, groups, patterns)
        for some in cases.values():
            some[:] = map(every, some, map(spares_alpha, alpha))
        cases["heartbeat"] = judge_heartbeat(signals, ecg_rows, alpha)
        if reference_rows:
            cases["reference"] = judge_reference(
                signals, reference_rows, reference is not None
            )
        labels, scores, reasons = zip(
            *(
                _decide({kind: cases[kind][index] for kind in wanted if kind in cases})
                for index in range(patterns.shape[1])
            ),
            strict=True,
        )
        exclude = [index for index, label in enumerate(labels) if label != "other"]
        result = Artifacts(exclude, labels, np.array(scores), reasons)
        result.scores.flags.writeable = False
        logger.info(f"Found {len(exclude)} artifacts in {len(labels)} components")
    return result


def _decide(cases: dict[str, Evidence]) -> tuple[str, float, str]:
    """Return one component's label, score and reason."""
    for kind, case in cases.items():
        if case.score >= THRESHOLD:
            return kind, case.score, f"{case.reason[0].upper()}{case.reason[1:]}."
    kind, case = max(cases.items(), key=lambda item: item[1].score)
    if case.score < THRESHOLD / 2:
        return "other", case.score, "It is like none of the artifacts looked for."
    name = kind.replace("_", " ")
    return "other", case.score, f"Too doubtful to remove as {name}: {case.doubt}."


def _check_kinds(kinds: Names) -> list[str]:
    given = (
        KINDS if kinds is None else [kinds] if isinstance(kinds, str) else list(kinds)
    )
    if not given or any(kind not in KINDS for kind in given):
        raise ValueError(f"kinds must name some of {name_some(KINDS)}, got {kinds!r}.")
    return [kind for kind in KINDS if kind in given]


def _check_line_freq(line_freq: Any, info: mne.Info) -> float | None:
    if line_freq is None:
        stated = info["line_freq"]  # some formats write 0 for unknown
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
