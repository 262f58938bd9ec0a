"""The samples of a recording under review, a window at a time.

Times are seconds from the first sample, and epochs lie end to end.
"""

import base64
from dataclasses import dataclass
from threading import Lock
from typing import Any

import mne
import numpy as np

from .._typing import Array
from ..cleaning import Assessment, Cleaner
from ..io.memory import count_values
from ..report.excerpt import sources_from
from ..report.spans import damaged_samples, detrended, levelled, span_places
from ..report.steps import members_of, step_of
from ..report.svg import thin, unit_of
from ..report.timeline import column_heights
from ..study.saved_recordings import Corrections

_WINDOW_VALUES = 2**22  # samples x channels, as far as these lengths allow:
_LONGEST = (20.0, 600.0)  # s
_KEPT_VALUES = 2**25  # of recent windows, so that a small move cleans little
_KEPT_WINDOWS = 30
_SEARCHED_VALUES = 2**25  # a longer recording is searched for triggers on request
_COLUMNS, _LANE_COLUMNS = 1000, 250
_WITH_UNIT = "eeg eog ecg emg seeg ecog dbs bio csd mag grad".split()


@dataclass(frozen=True)
class _Cleaned:
    """The rows that each step changes, and what it takes there in their usual units."""

    corrections: Corrections
    start: int
    stop: int
    removed: dict[str, tuple[Array, Array]]


class Signals:
    """An input that is not loaded, and a Cleaner whose corrections this may change."""

    def __init__(
        self, cleaner: Cleaner, inst: Any, spans: mne.Annotations | None = None
    ) -> None:
        self.cleaner, self.sfreq = cleaner, float(inst.info["sfreq"])
        self.is_raw = isinstance(inst, mne.io.BaseRaw)
        self.inst = inst if self.is_raw else inst.load_data()
        self.n_times = count_values(inst) // len(inst.ch_names)
        seconds = _WINDOW_VALUES / len(inst.ch_names) / self.sfreq
        self.longest = float(np.clip(round(seconds), *_LONGEST))
        self.kinds = np.array(inst.get_channel_types())
        self.units = [unit_of(k) if k in _WITH_UNIT else (1.0, "") for k in self.kinds]
        self._factors = np.array([[factor] for factor, _ in self.units])
        self._damaged = damaged_samples(self.inst, spans)
        self._recent: list[_Cleaned] = []
        self._lock = Lock()

    def describe(self, assessment: Assessment) -> dict[str, Any]:
        """Return the channels, and all that is drawn over the whole recording."""
        inst, length = self.inst, self.n_times / self.sfreq
        is_short = inst.preload or count_values(inst) <= _SEARCHED_VALUES
        places = assessment.times / length * _COLUMNS
        epochs = None
        if not self.is_raw:
            epochs = {
                "duration": len(inst.times) / self.sfreq,
                "tmin": float(inst.tmin),
            }
        return {
            "sfreq": self.sfreq,
            "n_times": self.n_times,
            "longest": self.longest,
            "epochs": epochs,
            "channels": [
                {"name": n, "kind": k, "unit": u, "is_marked": n in inst.info["bads"]}
                for n, k, (_, u) in zip(
                    inst.ch_names, self.kinds, self.units, strict=True
                )
            ],
            "timeline": {
                name: column_heights(places, powers, _COLUMNS).round(2).tolist()
                for name, powers in assessment.removed.items()
                if powers.any()
            },
            "spans": describe_spans(self.cleaner, inst, assessment),
            "events": self.events(triggers=is_short),
            "has_all_events": is_short or "stim" not in self.kinds,
        }

    def events(self, triggers: bool) -> list[dict[str, Any]]:
        """List the epochs' conditions, or the annotations and perhaps the triggers."""
        inst = self.inst
        if not self.is_raw:
            names = {code: name for name, code in inst.event_id.items()}
            length = len(inst.times) / self.sfreq
            zero = float(np.clip(-inst.tmin, 0, length))
            return [
                _mark(index * length + zero, 0, names.get(code, code))
                for index, code in enumerate(inst.events[:, 2])
            ]
        notes = inst.annotations
        onsets = notes.onset - inst.first_time
        found = list(map(_mark, onsets, notes.duration, notes.description))
        found += self._triggers(0, self.n_times) if triggers else []
        return sorted(found, key=lambda mark: mark["onset"])

    def _triggers(self, start: int, stop: int) -> list[dict[str, Any]]:
        """Find where the trigger channels rise, or the one that sums them."""
        rows = np.flatnonzero(self.kinds == "stim")
        if not (self.is_raw and len(rows)):
            return []
        summed = [r for r in rows if self.inst.ch_names[r] in ("STI101", "STI 014")]
        found, size = [], _WINDOW_VALUES // len(rows)
        for first in range(max(start - 1, 0), stop - 1, size):
            codes = self.inst[summed[:1] or rows, first : min(first + size + 1, stop)][
                0
            ]
            found += [
                _mark((first + at + 1) / self.sfreq, 0, f"{codes[row, at + 1]:.0f}")
                for row, at in np.argwhere(np.diff(codes) >= 0.5)
            ]
        return found

    def window(
        self,
        corrections: Corrections,
        start: int,
        stop: int,
        rows: list[int],
        columns: int,
        content: str,
    ) -> dict[str, Any]:
        """Clean a window with some corrections, and thin some of its rows for drawing.

        ``content`` is "signals" for the channels before and after, "removed" for what
        each step takes from them, or "sources" for components.
        """
        count = len(self.kinds)
        self._check(start, stop, rows, columns, content)
        removed = self._removed(corrections, start, stop)
        before = self._factors * self._read(start, stop)
        before[~np.isfinite(before)] = np.nan
        change = sum(removed.values(), np.zeros(before.shape, np.float32))
        holes = self._damaged - start
        after = _levelled(before - change, holes)
        # The usual second sets the scale, so that neither drift nor an artifact does.
        seconds = np.array_split(after, max(round((stop - start) / self.sfreq), 1), 1)
        spreads = np.median([np.nan_to_num(one).std(1) for one in seconds], axis=0)
        sizes = {
            kind: _typical(spreads[self.kinds == kind]) for kind in set(self.kinds)
        }
        if content == "sources":
            # The components are those of the data that the fit saw, as without hum.
            for name, step in self.cleaner.named_steps_.items():
                if step.prepares or step.stage == "input":
                    before -= removed.get(name, 0)
            volts = np.nan_to_num(_levelled(before, holes)) / self._factors
            sources = sources_from(self.cleaner.ica_, self.inst.ch_names)(
                volts, self.sfreq
            )
            traces = {"sources": sources[rows]}
            sizes["source"] = _typical(sources.std(1))
        elif content == "removed":
            traces = {name: part[rows] for name, part in removed.items()}
        else:
            # A bad channel's offset is not that of its replacement.
            bads = [*corrections.bads, *self.inst.info["bads"]]
            is_bad = np.isin(self.inst.ch_names, bads)
            change[is_bad] = detrended(change[is_bad])
            traces = {"before": after[rows] + change[rows], "after": after[rows]}
        usual = np.array([sizes[self.kinds[row]] or np.inf for row in range(count)])
        return {
            "traces": {name: _pack(thin(one, columns)) for name, one in traces.items()},
            "lanes": {
                name: _pack(_lane(part, usual)) for name, part in removed.items()
            },
            "sizes": sizes,
            "triggers": self._triggers(start, stop),
        }

    def _check(
        self, start: Any, stop: Any, rows: Any, columns: Any, content: Any
    ) -> None:
        count = (
            self.cleaner.ica_.n_components_ if content == "sources" else len(self.kinds)
        )
        if not (
            all(type(one) is int for one in (start, stop, columns, *rows))
            and 0 <= start < stop - 1 < self.n_times
            and stop - start <= self.longest * self.sfreq + 2
            and columns > 0
            and len(rows) <= count
            and all(0 <= row < count for row in rows)
        ):
            raise ValueError(
                f"A window is at most {self.longest:g} s of the recording's "
                f"{self.n_times} samples, and some of its {count} rows."
            )

    def _removed(
        self, corrections: Corrections, start: int, stop: int
    ) -> dict[str, Array]:
        """Put a window together from recent ones, and clean what they leave open."""
        known, first, last = self._known(corrections, start, stop)
        if first < last:
            with self._lock:  # another request may be cleaning just these samples
                known, first, last = self._known(corrections, start, stop)
                if first < last:
                    # Its context makes a sliver as costly as a page, so read ahead.
                    if first > start and last == stop:
                        last = min(first + stop - start, self.n_times)
                    elif first == start and last < stop:
                        first = max(last - stop + start, 0)
                    known.append(self._clean(corrections, first, last))
        shape, removed = (len(self.kinds), stop - start), {}
        for name in self.cleaner.named_steps_:
            whole = np.zeros(shape, np.float32)
            for one in known:
                a, b = max(one.start, start), min(one.stop, stop)
                whole[:, a - start : b - start] = 0
                if name in one.removed:
                    rows, part = one.removed[name]
                    own = part[:, a - one.start : b - one.start]
                    whole[rows, a - start : b - start] = own
            if any(name in one.removed for one in known) and whole.any():
                removed[name] = whole
        return removed

    def _known(
        self, corrections: Corrections, start: int, stop: int
    ) -> tuple[list[_Cleaned], int, int]:
        """Return the recent stretches that reach into a window, and what they lack."""
        known = [
            one
            for one in self._recent
            if one.corrections == corrections and one.start < stop and start < one.stop
        ]
        first, last = start, stop
        for one in sorted(known, key=lambda one: one.start):
            first = one.stop if one.start <= first < one.stop else first
        for one in sorted(known, key=lambda one: -one.stop):
            last = one.start if one.start < last <= one.stop else last
        return known, first, last

    def _clean(self, corrections: Corrections, start: int, stop: int) -> _Cleaned:
        corrections.put(self.cleaner)
        removed = {}
        for name, part in self.cleaner.removed(self.inst, start, stop).items():
            if (rows := np.flatnonzero(part.any(1))).size:
                part *= self._factors
                values = part.astype(np.float32)[rows]
                is_finite = np.isfinite(values).all()
                removed[name] = rows, values if is_finite else np.nan_to_num(values)
        cleaned, recent = _Cleaned(corrections, start, stop, removed), self._recent
        sizes = [sum(part.size for _, part in one.removed.values()) for one in recent]
        count = min((np.cumsum(sizes[::-1]) <= _KEPT_VALUES).sum(), _KEPT_WINDOWS)
        self._recent = [*recent[len(recent) - count :], cleaned]
        return cleaned

    def _read(self, start: int, stop: int) -> Array:
        if self.is_raw:
            return self.inst[:, start:stop][0]
        size = len(self.inst.times)
        epochs = self.inst.get_data(copy=False)[start // size : -(-stop // size)]
        return np.hstack(epochs)[:, start % size :][:, : stop - start]


def describe_spans(
    cleaner: Any, inst: Any, assessment: Assessment
) -> list[dict[str, Any]]:
    """List the spans, each with the steps to switch off there; None stands for all."""
    found = []
    unit = (
        1 if isinstance(inst, mne.io.BaseRaw) else len(inst.times) / inst.info["sfreq"]
    )
    for kind in set(assessment.spans.description):
        step = step_of(kind)
        steps: list[Any] = members_of(cleaner, step)
        own = {"step": step if steps else None, "steps": steps or [None]}
        own |= {"channel": kind.partition("/")[2] or None}
        found += [
            _mark(start, max(stop - start, 1e-3), kind) | own
            for start, stop in unit * span_places(inst, assessment.spans, kind)
        ]
    return sorted(found, key=lambda span: (span["onset"], span["kind"]))


def _mark(onset: float, duration: float, kind: object) -> dict[str, Any]:
    times = (round(float(np.nan_to_num(time)), 4) for time in (onset, duration))
    return {"onset": next(times), "duration": next(times), "kind": str(kind)}


def _levelled(data: Array, holes: Array) -> Array:
    """Subtract each row's offset and slope. Missing samples stay missing."""
    is_known = np.isfinite(data)
    if is_known.all():
        return levelled(data, holes)
    means = np.nansum(data, 1) / np.maximum(is_known.sum(1), 1)
    return data - means[:, None]


def _typical(spreads: Array) -> float:
    """Return the median of the channels that vary at all, beyond rounding."""
    varying = spreads[spreads > 1e-6 * spreads.max()]
    return float(np.median(varying)) if len(varying) else 0.0


def _lane(part: Array, usual: Array) -> Array:
    """Return the most that a step takes from a channel, over its type's usual size."""
    sizes = np.abs(part)
    sizes /= usual[:, None].astype(sizes.dtype)
    largest = sizes.max(0) / 3
    starts = np.linspace(
        0, len(largest), min(len(largest), _LANE_COLUMNS), endpoint=False
    )
    return np.maximum.reduceat(largest, starts.astype(int))[None]


def _pack(rows: Array) -> dict[str, Any]:
    values = base64.b64encode(rows.astype("<f4").tobytes()).decode()
    return {"values": values, "length": rows.shape[-1]}
