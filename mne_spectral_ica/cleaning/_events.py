"""A recording's events, sorted into conditions, and the samples of their trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._typing import Array
from ..recording.spans import BRAIN, REPAIRED, SPIKE
from ..recording.triggers import with_triggers

EventId = int | str | Sequence[int | str] | Mapping[str, int] | None

_SAME_WAIT = 1.5  # ratio
_MOST_CONDITIONS = 24  # unless the user names them
# Annotations that mark damage, joins or our own repairs.
_NO_EVENTS = (
    "bad",
    "edge",
    "boundary",
    "new segment",
    SPIKE,
    BRAIN,
    *REPAIRED.values(),
)


@dataclass(frozen=True)
class Design:
    """When the trials are, and which condition each belongs to.

    Attributes
    ----------
    names : list of str
        The conditions.
    conditions : ndarray of int, shape (n_trials,)
        Indices of ``names``.
    onsets : ndarray of int, shape (n_trials,)
        The events' samples from the first of a Raw, or the numbers of epochs. Sorted.
    waits : ndarray, shape (n_conditions,)
        The usual number of samples since the event before, of any kind.
    """

    names: list[str]
    conditions: Array
    onsets: Array
    waits: Array

    @classmethod
    def of(cls, inst: Any, events: Any = None, event_id: EventId = None) -> "Design":
        """Take the events as given, or those of the recording itself."""
        known: Mapping[str, int] = {}
        if isinstance(inst, mne.BaseEpochs):
            if events is not None:
                raise ValueError("Epochs bring their own events. Leave events out.")
            onsets, codes = np.arange(len(inst.events)), inst.events[:, 2]
            events, known = inst.events, inst.event_id
        else:
            if events is None:
                events, known = _own_events(inst)
            events = _checked(events)
            onsets, codes = events[:, 0] - inst.first_samp, events[:, 2]
        if event_id is None:
            groups = _commonest(codes, known)
        else:
            groups = _named(event_id, codes, known)
        chosen = [np.flatnonzero(np.isin(codes, some)) for some in groups.values()]
        conditions = np.repeat(np.arange(len(chosen)), list(map(len, chosen)))
        onsets = onsets[np.concatenate([np.zeros(0, int), *chosen])]
        order = np.argsort(onsets, kind="stable")
        # Events at one sample, such as a stimulus and its tags, have the same wait.
        samples, places = np.unique(events[:, 0], return_inverse=True)
        since = np.diff(samples, prepend=samples[:1])[places]
        waits = np.array([np.median(since[own]) if len(own) else 0 for own in chosen])
        return cls(list(groups), conditions[order], onsets[order], waits)

    def comparable(self, conditions: Array) -> list[Array]:
        """Group some conditions that play the same part in a trial, as by their waits.

        Stimuli are compared with stimuli, and responses with responses.
        """
        ranked = conditions[np.argsort(self.waits[conditions])]
        waits = self.waits[ranked]
        groups = np.split(
            ranked, 1 + np.flatnonzero(waits[1:] > _SAME_WAIT * waits[:-1])
        )
        return [np.sort(group) for group in groups if len(group) > 1]


def _own_events(raw: mne.io.BaseRaw) -> tuple[Array, dict[str, int]]:
    """Read the annotations and the trigger channel, and take the one with more."""
    texts = sorted({str(text) for text in raw.annotations.description})
    texts = [text for text in texts if not text.lower().startswith(_NO_EVENTS)]
    known = {text: code for code, text in enumerate(texts, 1)}
    marked = triggers = np.zeros((0, 3), int)
    if known:
        marked, _ = mne.events_from_annotations(
            raw, known.get, regexp=None, verbose="error"
        )
    if "stim" in raw:
        try:
            triggers = mne.find_events(
                with_triggers(raw), shortest_event=1, verbose="error"
            )
        except (ValueError, RuntimeError):  # such as a channel that holds no codes
            pass
    return (triggers, {}) if len(triggers) > len(marked) else (marked, known)


def _checked(events: Any) -> Array:
    found = np.asarray(events)
    if not found.size:
        return np.zeros((0, 3), int)
    if found.ndim != 2 or found.shape[1] != 3 or found.dtype.kind not in "iu":
        raise ValueError(
            "events must be integers of shape (n_events, 3), as from mne.find_events, "
            f"got {found.dtype} of shape {found.shape}."
        )
    return found.astype(int)


def _commonest(codes: Array, known: Mapping[str, int]) -> dict[str, list[int]]:
    """Make each kind of event a condition, and pool the rarest if there are many."""
    names = {code: name for name, code in known.items()}
    kinds, counts = np.unique(codes, return_counts=True)
    is_own = np.ones(len(kinds), bool)
    if len(kinds) > _MOST_CONDITIONS:
        is_own = counts > np.sort(counts)[-_MOST_CONDITIONS]
    groups = {names.get(code, str(code)): [code] for code in kinds[is_own].tolist()}
    if rare := kinds[~is_own].tolist():
        groups[f"{len(rare)} {'rarer ' * bool(groups)}kinds, pooled"] = rare
    return groups


def _named(
    event_id: EventId, codes: Array, known: Mapping[str, int]
) -> dict[str, list[int]]:
    """Read ``event_id`` as mne.Epochs does."""
    if isinstance(event_id, Mapping):
        # Where the recording names its events, the user's numbers may be other ones.
        groups = {str(name): known.get(name, code) for name, code in event_id.items()}
    else:
        items = np.atleast_1d(np.array(event_id, object)).tolist()
        groups = {str(item): known.get(item, item) for item in items}
    present = set(codes.tolist())
    if groups and not present & set(groups.values()):
        have = list(known) or sorted(present)
        raise ValueError(
            f"No event matches event_id={event_id!r}. The events are "
            f"{', '.join(map(str, have[:10])) or 'none'}{', ...' * (len(have) > 10)}."
        )
    return {name: [code] if code in present else [] for name, code in groups.items()}
