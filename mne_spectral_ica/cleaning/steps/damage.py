"""The step "damage": spoiled samples are dealt with before any filter can smear them.

Very short damage is repaired. A few channels that fail for longer are replaced by what
the others predict. All else stays as it is, is marked as bad, and is hidden from the
filters and from every estimate.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import mne
import numpy as np
from scipy.ndimage import uniform_filter1d

from ..._typing import Array
from ...artifacts.damage import Damage, find_damage
from ...brain import Head
from ...filters.bridges import bridge
from ...filters.spectra import Reading
from ...filters.subbands import smooth_step
from ...recording.channels import match_channels
from ...recording.spans import DAMAGED, REPAIRED_CHANNEL, REPAIRED_SAMPLES, Span, runs
from ..chunk import Stretch
from ..excerpt import Excerpt
from ..scene import Scene
from ..stand_ins import StandIns, trend
from ..step import Findings, Removal, Step

_BRIEF = 0.025  # s that are repaired from a channel's own past and future
_DENSE = 0.2  # share of a second, above which brief repairs would be a fiction
_FEW = 1 / 3  # share of the channels that the others can stand in for
_BRIDGED = 0.25  # s; the filters stop at longer damage, as at the end of a file
_ISLAND = 1.0  # s; less between two such stops is of no use
_JOINING = 3.0  # s in which a stand-in joins the channel's level
_APART = 200.0  # times its 4-20 Hz parts: a level that is too far off to be joined
_EMPTY = 1e-9  # of the largest variance; a direction with less holds only rounding
_LEAST = 5.0  # s of sound data, without which the fit takes whatever there is


class Damaged(Step):
    """Find damage in the samples, and keep it from the sound data beside it.

    Attributes
    ----------
    hopeless : list of str
        The channels that were damaged for most of the fit. They condemn no time.
    only_marks : bool
        Whether the fit found no sound data, so that damage must be cleaned as it is.
    """

    name = "damage"
    stage = "input"
    context = (_JOINING + 4, _JOINING + 4)
    prepares = True

    def __init__(self) -> None:
        self.hopeless: list[str] = []
        self.only_marks = False

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Find the channels and the time that are dead, and keep the fit from them."""
        stream = excerpt.stream
        rows = match_channels(stream.reader.info["ch_names"], scene.names)

        def search(reading: Reading) -> tuple[Reading, list[Damage]]:
            damage = _find(_rows(reading.data, rows), scene.info)
            return replace(reading, data=reading.data[:0].copy()), damage

        found = stream.map_pieces(search, excerpt.pieces)
        lost, alive = np.zeros(len(rows)), 0
        for reading, damage in found:
            if not damage:
                alive += len(reading.wide)
                continue
            is_lost = _masks(damage, len(rows), len(reading.wide), scene.sfreq)[1]
            lost += is_lost[:, ~is_lost.all(0)].sum(1)
            alive += int(np.sum(~is_lost.all(0)))
        is_counted = lost <= alive / 2
        if is_counted.sum() < 2:
            is_counted[:] = True
        self.hopeless = np.array(scene.names)[~is_counted].tolist()

        def sound_spans(found: list[tuple[Reading, list[Damage]]]) -> list[Span]:
            spans = []
            for reading, damage in found:
                if not damage:
                    spans.append(reading.piece)
                    continue
                wide = reading.wide
                is_lost = _masks(damage, len(rows), len(wide), scene.sfreq)[1]
                holes = runs(_blank(is_lost[is_counted].mean(0) > _FEW, scene.sfreq))
                spans += reading.piece.without(np.add(holes, wide.start).tolist())
            return spans

        sound = sound_spans(found)
        share = sum(map(len, sound)) / sum(len(piece) for _, piece in excerpt.pieces)
        seconds = share * stream.duration
        is_whole = excerpt.pieces == stream.pieces()
        if share < 1 / 2 and not is_whole:  # only then is the whole recording searched
            batches = stream.map_readings(
                lambda some: [*map(search, some)], "Finding damage"
            )
            sound = [span for batch in batches for span in sound_spans(batch)]
            seconds = sum(map(len, sound)) / scene.sfreq
        self.only_marks = seconds < min(_LEAST, stream.duration / 2)
        if not self.only_marks:
            excerpt.confine(seconds, sound if share < 1 / 2 and not is_whole else None)
        return self

    def estimate(self, chunk: Stretch, scene: Scene) -> Removal:
        """Return the repaired samples, and those that the filters are to see."""
        stand_ins, info = scene.stand_ins, scene.info
        names = scene.names if stand_ins is None else stand_ins.names
        rows = match_channels(chunk.names, names)
        if names != scene.names:
            info = mne.pick_info(
                info, match_channels(scene.names, names), verbose=False
            )
        data = _rows(chunk.samples, rows)
        is_exempt = np.isin(names, self.hopeless if stand_ins is None else [])
        is_exempt |= np.isin(names, scene.options["keep_channels"])

        parts = [(0, data.shape[1])]
        if not np.isfinite(data.sum()):
            parts = runs(np.asarray(np.isfinite(data).all(0)))
        written = seen = chunk.samples
        spans = []
        for start, stop in parts:
            first = chunk.span.start + start
            mended = _mend(data[:, start:stop], first, info, stand_ins, is_exempt)
            if mended is None:
                continue
            spans += [
                (chunk.span.cut(first + a, first + b), text)
                for a, b, text in mended.spans
            ]
            if written is chunk.samples:
                written, seen = written.copy(), seen.copy()
            written[rows, start:stop] = mended.written
            seen[rows, start:stop] = mended.seen
        if written is chunk.samples or self.only_marks:
            return Removal(spans=[one for one in spans if one[1].startswith("BAD")])
        return Removal(
            replacement=written, hidden=Removal(replacement=seen), spans=spans
        )

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the repairs."""
        return {self.name: "Repair of damaged samples"}

    def findings(self, scene: Scene) -> Findings:
        """Say what is searched for, and what is done about it."""
        methods = [
            "The samples were screened for pulses, jumps, lost packets, clipping, flat "
            "time and an unplugged cap."
        ]
        if self.only_marks:
            doubt = (
                "Next to none of the fitted data look like a working recording. Check "
                "the cap, the amplifier and the channel types."
            )
            return Findings([], [doubt], methods)
        methods.append(
            f"Any gap of up to {1000 * _BRIEF:.0f} ms was filled by autoregressive "
            "interpolation (Janssen et al., 1986), any channel that failed for longer "
            "was predicted from the others for that time, and any other damage was "
            "excluded from all estimates."
        )
        return Findings(methods=methods)

    def state(self) -> dict[str, Any]:
        """Save what the fit found. The stand-ins are the scene's."""
        return {
            "version": self.version,
            "hopeless": self.hopeless,
            "only_marks": self.only_marks,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read it."""
        step = cls()
        step.hopeless, step.only_marks = list(state["hopeless"]), state["only_marks"]
        return step


@dataclass(frozen=True)
class _Mended:
    """Samples for the output and for the filters, and each span with its words."""

    written: Array
    seen: Array
    spans: list[tuple[int, int, str]]


def _rows(data: Array, rows: Array) -> Array:
    """Pick some rows, without a copy if they are the first."""
    is_first = np.array_equal(rows, np.arange(len(rows)))
    return data[: len(rows)] if is_first else data[rows]


def _find(data: Array, info: mne.Info) -> list[Damage]:
    eeg = np.flatnonzero(np.array(info.get_channel_types()) == "eeg")
    return find_damage(data, info["sfreq"], eeg)


def _mend(
    data: Array,
    first: int,
    info: mne.Info,
    stand_ins: StandIns | None,
    is_exempt: Array,
) -> _Mended | None:
    """Deal with the damage of finite data, or return None if they have none.

    Exempt channels are only bridged: they get no stand-in, and condemn no time.
    """
    sfreq, damage = info["sfreq"], _find(data, info)
    seen = data
    if damage:
        is_brief, is_lost, is_jump = _masks(damage, len(data), data.shape[1], sfreq)
        seen = _bridged(data, is_brief | is_lost | is_jump, is_jump)
    if stand_ins is not None:
        head = cache(lambda: Head.of(info, np.linalg.pinv(stand_ins.inverse)))
        failures = [
            Damage("failed", row, start, stop)
            for row, start, stop in stand_ins.find_failures(seen, first, sfreq, head)
            if not is_exempt[row]
            and not (
                damage and _is_known((is_lost[row] | is_jump[row])[start:stop], sfreq)
            )
        ]
        if failures:
            damage += failures
            is_brief, is_lost, is_jump = _masks(damage, len(data), data.shape[1], sfreq)
            seen = _bridged(data, is_brief | is_lost | is_jump, is_jump)
    if not damage:
        return None

    is_lost[is_exempt & ~is_exempt.all()] = False
    is_bad = is_lost.sum(0) > _FEW * (np.sum(~is_exempt) or len(data))
    is_blank = _blank(is_bad, sfreq)
    is_bad |= is_blank
    is_brief, is_lost, written = is_brief & ~is_bad, is_lost & ~is_bad, data.copy()
    for row in np.flatnonzero(is_brief.any(1)):
        # The bridges lack the shifts of earlier jumps, which the output keeps.
        for start, stop in runs(is_brief[row]):
            beside = start - 1 if start else min(stop, data.shape[1] - 1)
            shift = data[row, beside] - seen[row, beside]
            written[row, start:stop] = seen[row, start:stop] + shift
    spans = [(*run, REPAIRED_SAMPLES) for run in runs(is_brief.any(0))]
    if stand_ins is None:
        is_bad |= is_lost.any(0)
    elif is_lost.any():
        _stand_in(written, seen, is_lost, is_jump, stand_ins, sfreq)
        spans += [
            (*run, f"{REPAIRED_CHANNEL}/{info['ch_names'][row]}")
            for row in np.flatnonzero(is_lost.any(1))
            for run in runs(is_lost[row])
        ]
    spans += [
        (start, stop, DAMAGED[_main_kind(damage, start, stop)])
        for start, stop in runs(is_bad | is_jump[~is_exempt].any(0))
    ]
    # A repair must not add a nearly empty direction to data of low rank.
    is_sound = ~(is_brief | is_lost | is_jump).any(0) & ~is_bad
    if (lacking := _lacking(data, is_sound, info, stand_ins)) is not None:
        times = (is_brief | is_lost).any(0)
        seen -= lacking @ (seen - data)
        written[:, times] -= lacking @ (written[:, times] - data[:, times])
    seen[:, is_blank] = np.nan
    return _Mended(written, seen, spans)


def _lacking(
    data: Array, is_sound: Array, info: mne.Info, stand_ins: StandIns | None
) -> Array | None:
    """Return the projector on the directions that sound samples lack, if they do.

    An average reference, Maxwell filtering and interpolation all leave some.
    """
    at = np.flatnonzero(is_sound[1:] & is_sound[:-1])
    if len(at) < 2 * len(data):
        if stand_ins is None or not (rows := stand_ins.is_averaged).any():
            return None
        return np.outer(rows, rows) / rows.sum()
    at = at[:: max(len(at) // (8 * len(data)), 1)]
    steps, scales = data[:, at + 1] - data[:, at], np.ones((len(data), 1))
    kinds = np.array(info.get_channel_types())
    for kind in set(kinds):
        scales[kinds == kind] = np.abs(steps[kinds == kind]).mean() or 1
    values, vectors = np.linalg.eigh(np.inner(steps / scales, steps / scales))
    empty = vectors[:, values < _EMPTY * values[-1]]
    return (scales * empty) @ (empty / scales).T if empty.size else None


def _is_known(is_lost: Array, sfreq: float) -> bool:
    """Say whether a failure, less its margins, is damage whose ends are known."""
    margin = round(1.5 * sfreq)
    return bool(is_lost.any() and is_lost[margin:-margin].all())


def _masks(
    damage: list[Damage], count: int, n_times: int, sfreq: float
) -> tuple[Array, Array, Array]:
    """Mark the samples of brief damage, of longer damage, and of jumps."""
    is_hurt, is_brief, is_jump = np.zeros((3, count, n_times), bool)
    for one in damage:
        mask = is_jump if one.kind == "jump" else is_hurt
        mask[one.row, one.start : one.stop] = True
    for row in np.flatnonzero(is_hurt.any(1)):
        for start, stop in runs(is_hurt[row]):
            is_brief[row, start:stop] = stop - start <= max(_BRIEF * sfreq, 3)
        if is_brief[row].sum() > _DENSE * sfreq / 2:
            shares = uniform_filter1d(is_brief[row].astype(float), round(sfreq))
            is_hurt[row] |= shares > _DENSE
            for start, stop in runs(is_hurt[row]):
                is_brief[row, start:stop] &= stop - start <= max(_BRIEF * sfreq, 3)
    return is_brief & ~is_jump, is_hurt & ~is_brief, is_jump


def _bridged(data: Array, is_hurt: Array, is_jump: Array) -> Array:
    gaps = [
        (int(row), start, stop, bool(is_jump[row, start:stop].any()))
        for row in np.flatnonzero(is_hurt.any(1))
        for start, stop in runs(is_hurt[row])
    ]
    return bridge(data, gaps)


def _blank(is_bad: Array, sfreq: float) -> Array:
    """Mark where the filters stop: in long damage, and in the islands within it."""
    joined, is_blank = is_bad.copy(), np.zeros(len(is_bad), bool)
    for start, stop in runs(~is_bad):
        joined[start:stop] = (
            start > 0 and stop < len(is_bad) and stop - start < _ISLAND * sfreq
        )
    for start, stop in runs(joined):
        is_blank[start:stop] = is_bad[start:stop].sum() > _BRIDGED * sfreq
    return is_blank


def _stand_in(
    written: Array,
    seen: Array,
    is_lost: Array,
    is_jump: Array,
    stand_ins: StandIns,
    sfreq: float,
) -> None:
    """Put the lost samples' prediction into both arrays, and mark any new jump."""
    predicted = stand_ins.predict(seen, is_lost, sfreq)
    for row in np.flatnonzero(is_lost.any(1)):
        for start, stop in runs(is_lost[row]):
            fill = predicted[row, start:stop]
            ends = [end for end in (start - 1, stop) if 0 <= end < seen.shape[1]]
            ends_of_fill = fill[np.clip(ends, start, stop - 1) - start] if ends else []
            times = np.arange(start, stop)
            # The filters need no more than a level without edges.
            level = (
                np.interp(times, ends, seen[row, ends] - ends_of_fill) if ends else 0
            )
            seen[row, start:stop] = fill + level
            if ends and len(fill) <= 2 * _JOINING * sfreq:
                shifts = written[row, ends] - ends_of_fill
                written[row, start:stop] = fill + np.interp(times, ends, shifts)
                continue
            # The output's level must not depend on ends that a block may not see.
            fill = fill + trend(written[row, start:stop], sfreq)
            written[row, start:stop] = fill
            for end in ends:
                shift = written[row, end] - fill[0 if end < start else -1]
                if abs(shift) > _APART * np.sqrt(stand_ins.usual[0, row]):
                    is_jump[row, max(end, start)] = True  # as to an amplifier's rail
                else:
                    away = smooth_step(np.abs(times - end), 0, _JOINING * sfreq)
                    written[row, start:stop] += shift * (1 - away)


def _main_kind(damage: list[Damage], start: int, stop: int) -> Any:
    """Return the kind of damage that covers the most samples of a span."""
    sizes = dict.fromkeys(DAMAGED, 0)
    for one in damage:
        sizes[one.kind] += max(min(one.stop, stop) - max(one.start, start), 0)
    return "jump" if stop - start == 1 else max(sizes, key=sizes.__getitem__)
