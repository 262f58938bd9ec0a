"""Blinks and eye movements: slow events with the eyes' map, or largest at an EOG."""

from dataclasses import dataclass, replace

import numpy as np
from mne.utils import logger

from .._typing import Array
from . import _limits as limits
from ._evidence import (
    NOTHING,
    THRESHOLD,
    Evidence,
    above,
    below,
    either,
    every,
    safeguard,
)
from ._features import Features
from ._sensors import Sensors
from .events import ratio


@dataclass(frozen=True)
class _Place:
    """What a map says: that it may be the eyes', or can hardly be anything else."""

    likely: Evidence
    certain: Evidence
    sideways: bool


def judge_eyes(
    features: Features, groups: list[Sensors], eog: dict[str, int]
) -> dict[str, list[Evidence]]:
    """Score each component as a blink or as a sideways movement."""
    seeing = [sensors for sensors in groups if sensors.scalp.sees_eyes]
    if not eog and not seeing:
        logger.info(
            "    With no EOG and no known sensors near the eyes, blinks are found by "
            "their shape alone, and eye movements are not found."
        )
    is_unplaced = not any(
        one.scalp.placed.all() or one.kind in ("seeg", "ecog", "dbs") for one in groups
    )
    found = {kind: [NOTHING] * features.count for kind in ("blink", "saccade")}
    smooth = []
    for index, share in enumerate(features.slowness):
        words = f"{share:.0%} of its power up to 25 Hz is below 8 Hz"
        slow = every(
            above(share, limits.SLOW, words, share=True), features.no_rhythm(index)
        )
        pulses, drift = _judge_pulses(features, index), _judge_drift(features, index)
        events = _judge_events(features, index, pulses)
        follows, follows_closely = _judge_eog(features, groups, eog, index)
        cases = [every(follows, events), every(follows_closely, drift)]
        sideways = pulses.score < THRESHOLD
        if seeing:
            places = [_judge_map(sensors, index) for sensors in seeing]
            place = max(places, key=lambda one: one.likely.score)
            sideways = place.sideways
            cases.append(every(place.likely, events))
            smooth.append((index, sideways, every(place.certain, drift, slow)))
        elif not eog and is_unplaced:
            brief = safeguard(_judge_brevity(features, index))
            cases.append(every(pulses, brief, _judge_spread(groups, index)))
        found["saccade" if sideways else "blink"][index] = every(either(*cases), slow)
    for cases in found.values():
        _add_other_bands(cases, features, groups[0])
    # Smooth drift could be frontal delta waves, unless the eyes are seen to be open.
    if either(*found["blink"]).score >= THRESHOLD:
        beside = Evidence(1.0, "the eyes blink in another component")
        for index, sideways, case in smooth:
            cases = found["saccade" if sideways else "blink"]
            if cases[index].score < THRESHOLD <= case.score:
                cases[index] = every(case, beside)
    return found


def _judge_pulses(features: Features, index: int) -> Evidence:
    count = features.pulses[index].max()
    share = count / max(features.n_peaks[index], 1)
    alike = f"{share:.0%} of its peaks are like blinks"
    return every(
        above(
            count - (features.n_peaks[index] - count),
            limits.PULSES,
            f"it has {count:.0f} pulses shaped like blinks",
        ),
        safeguard(above(share, limits.ONE_SIDED, alike, share=True)),
    )


def _judge_events(features: Features, index: int, pulses: Evidence) -> Evidence:
    """Accept pulses, jumps or brief swings. Steady brain waves have none of these."""
    excess = features.jumpiness[index]
    others = either(
        above(excess, limits.JUMPS, f"it jumps (its slope's kurtosis is {excess:.0f})"),
        _judge_brevity(features, index),
    )
    best = pulses if pulses.score >= THRESHOLD else either(pulses, others)
    return replace(best, doubt="it has no clear pulses or jumps")


def _judge_brevity(features: Features, index: int) -> Evidence:
    share = features.concentration(index)
    words = f"{share:.0%} of its power comes in a tenth of the time"
    return above(share, limits.TRANSIENT, words, share=True)


def _judge_drift(features: Features, index: int) -> Evidence:
    """Tell smooth eye movements, which are strongest when slowest, from delta waves."""
    peak = features.freqs[features.spectra[index].argmax()]
    return safeguard(below(peak, limits.DRIFT_PEAK, f"it peaks at {peak:.1f} Hz"))


def _judge_spread(groups: list[Sensors], index: int) -> Evidence:
    """Tell a blink, which reaches both sides, from the pops of one electrode."""
    share = min(sensors.energy(index).max() for sensors in groups)
    words = f"{share:.0%} of its map is on one sensor"
    return safeguard(above(1 - share, 1 - limits.ONE_SENSOR, words))


def _judge_eog(
    features: Features, groups: list[Sensors], eog: dict[str, int], index: int
) -> tuple[Evidence, Evidence]:
    """Say whether a source follows an EOG, and whether it does so very closely.

    The brain reaches the EOG too, but smaller than on the scalp and with the same
    polarity. The eyes are larger there, or lie between the leads and reverse it.
    """
    if not eog:
        return NOTHING, NOTHING
    products, rows = features.slow_products, list(eog.values())
    gains = products[index, rows] / (products[index, index] or 1)
    fits = np.sqrt(ratio(gains * products[index, rows], products[rows, rows]))
    name, r = list(eog)[fits.argmax()], fits.max()
    source = Evidence(1.0, "")
    for sensors in groups:
        values, scalp = sensors.maps[:, index], sensors.scalp
        nearest = (
            np.nanargmin(scalp.eye_distances)
            if scalp.placed.all()
            else sensors.peak(index)
        )
        if sensors.kind == "eeg" and (gains[fits > r / 2] * values[nearest] > 0).all():
            # The map's range is its size under any reference.
            size = float(ratio(np.abs(gains).max(), np.ptp(values)))
            words = f"it reaches {name} in phase, at {size:.0%} of its size"
            source = safeguard(above(size, limits.EOG_SIZE, words))
    words = f"it follows {name} (|r| = {r:.2f})"
    return (
        every(above(r, limits.EOG, words, share=True), source),
        every(above(r, limits.EOG_ALONE, words, share=True), source),
    )


def _judge_map(sensors: Sensors, index: int) -> _Place:
    scalp = sensors.scalp
    values, distances = (
        sensors.maps[:, index][scalp.placed],
        scalp.eye_distances[scalp.placed],
    )
    peak = np.abs(values).argmax()
    if sensors.kind != "eeg":
        near = distances <= np.quantile(distances, 0.25)
        share = float(ratio((values[near] ** 2).sum(), (values**2).sum()))
        words = f"{share:.0%} of its map is on the quarter of sensors nearest the eyes"
        sides = np.sign(scalp.anodes[scalp.placed, 0])
        left, right = (values[near & (sides == side)].sum() for side in (-1, 1))
        # A magnetic field turns round its current, which swaps the two symmetries.
        sideways = {"mag": left * right > 0, "csd": left * right < 0}.get(sensors.kind)
        front = above(share * near[peak], limits.FRONT, words, share=True)
        return _Place(front, NOTHING, bool(sideways))
    fit, across = (float(one[0]) for one in scalp.eye_fit(sensors.maps[:, [index]].T))
    words = f"the eyes' field explains {fit:.0%} of its map"
    likely, certain = (
        above(fit, limit, words, share=True)
        for limit in (limits.EYE_MAP, limits.EYE_MAP_ALONE)
    )
    if scalp.placed.sum() >= limits.SENSORS:
        name, beyond = (
            np.array(sensors.names)[scalp.placed][peak],
            distances[peak] - distances.min(),
        )
        where = "near" if beyond < limits.NEAR_EYES else "away from"
        near_eyes = below(
            beyond, limits.NEAR_EYES, f"it peaks {where} the eyes, at {name}"
        )
        likely, certain = every(likely, near_eyes), every(certain, near_eyes)
    else:  # a few channels fit the eyes by chance
        certain = NOTHING
    return _Place(likely, certain, across > fit / 2)


def _add_other_bands(
    cases: list[Evidence], features: Features, sensors: Sensors
) -> None:
    """Add, in place, the faster parts of an artifact that a filter bank has split."""
    leaders = [index for index, case in enumerate(cases) if case.score >= THRESHOLD]
    maps = sensors.maps - sensors.maps.mean(0)
    for leader in leaders:
        for index in np.setdiff1d(np.flatnonzero(features.share(0, 15) > 0.9), leaders):
            r = _correlation(maps[:, index], maps[:, leader])
            share = features.concentration(index, leader)
            same = f"it has the map of component {leader} (|r| = {r:.2f})"
            timed = f"{share:.0%} of its power comes with that one's events"
            case = every(
                above(r, limits.SAME_MAP, same, share=True),
                above(share, limits.TRANSIENT, timed, share=True),
            )
            if case.score >= THRESHOLD:
                cases[index] = case


def _correlation(first: Array, second: Array) -> float:
    norms = np.linalg.norm(first) * np.linalg.norm(second)
    return float(ratio(abs(first @ second), float(norms)))
