"""A recording's events, sorted into conditions, and the samples of their trials."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import mne
import numpy as np

from .._typing import Array
from ..recording.spans import REPAIRED, SPIKE

EventId = int | str | Sequence[int | str] | Mapping[str, int] | None

_MOST_CONDITIONS = 24  # unless the user names them
# Annotations that mark damage, joins or our own repairs.
_NO_EVENTS = ("bad", "edge", "boundary", "new segment", SPIKE, *REPAIRED.values())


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
    """

    names: list[str]
    conditions: Array
    onsets: Array

    @classmethod
    def of(cls, inst: Any, events: Any = None, event_id: EventId = None) -> "Design":
        """Take the events as given, or those of the recording itself."""
        known: Mapping[str, int] = {}
        if isinstance(inst, mne.BaseEpochs):
            if events is not None:
                raise ValueError("Epochs bring their own events. Leave events out.")
            onsets, codes = np.arange(len(inst.events)), inst.events[:, 2]
            known = inst.event_id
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
        return cls(list(groups), conditions[order], onsets[order])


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
            triggers = mne.find_events(raw, shortest_event=1, verbose="error")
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
