"""Division of a recording into conditions and time windows (Congedo eq. 1.7)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._recording import Recording
from .limits import check_size
from .spans import Span

Piece = tuple[Span, Span]  # one of the recording's spans, and a part of it
Conditions = bool | str | Sequence[str] | None


@dataclass(frozen=True)
class Group:
    """The data of one condition in one time window."""

    condition: str
    window: int
    pieces: list[Piece]


def has_conditions(conditions: Conditions) -> bool:
    """Say whether the option asks for any conditions."""
    return (
        conditions is not None
        and conditions is not False
        and conditions is not np.False_
    )


def make_groups(
    recording: Recording, time_window: float | None, conditions: Conditions
) -> list[Group]:
    """Split by condition, then into equal windows of good time."""
    if time_window is not None and not 0 < time_window < np.inf:
        raise ValueError(
            f"time_window must be a positive time in seconds, got {time_window}."
        )
    groups: list[Group] = []
    for name, pieces in _by_condition(recording, conditions).items():
        total = sum(len(piece) for _, piece in pieces)
        count = 1
        if time_window is not None:
            count = max(round(total / (time_window * recording.sfreq)), 1)
        check_size(recording.info["nchan"], n_matrices=len(groups) + count)
        windows: dict[int, list[Piece]] = {}
        done = 0
        for span, piece in pieces:
            # A piece is cut only if it is longer than a window.
            for part in piece.split(round(len(piece) * count / total)):
                index = int((done + len(part) / 2) * count / total)
                windows.setdefault(index, []).append((span, part))
                done += len(part)
        groups += [Group(name, i, parts) for i, parts in enumerate(windows.values())]
    return groups


def _by_condition(
    recording: Recording, conditions: Conditions
) -> dict[str, list[Piece]]:
    if conditions is None or not has_conditions(conditions):
        return {"": [(span, span) for span in recording.spans]}
    found: dict[str, list[Piece]] = {}
    for span in recording.spans:
        for name, piece in _label(recording, span):
            found.setdefault(name, []).append((span, piece))
    if isinstance(conditions, bool | np.bool_):
        chosen = dict(sorted(found.items()))
    else:
        chosen = {}
        for name in [conditions] if isinstance(conditions, str) else conditions:
            # As in Epochs, "left" also selects "auditory/left".
            tags = set(str(name).split("/"))
            keys = [key for key in found if tags <= set(key.split("/"))]
            if not keys:
                raise ValueError(
                    f"No good data have the condition {name!r}. Choose among "
                    f"{sorted(found)}: event types, or annotations with a duration."
                )
            chosen[str(name)] = [piece for key in keys for piece in found[key]]
    if not chosen:
        raise ValueError(
            "The recording has no conditions. Annotate them with a duration, or fit "
            "Epochs with several event types."
        )
    return chosen


def _label(recording: Recording, span: Span) -> list[tuple[str, Span]]:
    """Return the conditions within a span, each with its samples."""
    inst = recording.reader.insts[span.part]
    if span.epoch is not None:
        code = inst.events[span.epoch, 2]
        return [(name, span) for name, value in inst.event_id.items() if value == code]
    notes = inst.annotations
    starts = np.round((notes.onset - inst.first_time) * recording.sfreq)
    stops = starts + np.round(notes.duration * recording.sfreq)
    inside = np.minimum(stops, span.stop) - np.maximum(starts, span.start) > 1
    return [
        (str(notes.description[i]), span.cut(starts[i], stops[i]))
        for i in np.flatnonzero(inside)
        if not notes.description[i].lower().startswith(("bad", "edge"))
    ]
