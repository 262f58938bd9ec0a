"""Which sensors do not record the head.

Each channel is predicted from the others, and what they leave unexplained is followed
second by second. A channel is bad only if it is of no use, and only if what sets it
apart is likelier an electrode's than the brain's. Brief pops and muscle are for the
other steps, which keep its brain signal.
"""

import re
from dataclasses import dataclass

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq
from scipy.ndimage import binary_closing
from scipy.signal.windows import hann

from ..._typing import Array
from ...artifacts.events import ratio
from ...brain import Head
from ...filters.spectra import Block
from ...recording.limits import row_groups
from ...recording.positions import has_position
from ...recording.spans import runs, usual_length
from ..stand_ins import (
    APART,
    FAINT,
    UNRELATED,
    StandIns,
    is_electrode,
    precision,
    window_powers,
)

RANGES = ((0.5, 4), (4, 20), (20, 45))  # Hz
SLOW, MIDDLE, FAST = range(3)
FEWEST = 6  # channels of a type; fewer cannot outvote a bad one
_REFERENCES = r"ref|\b(f?cz|cpz|[am][12]|tp9|tp10)\b"
_RATE = 128.0  # Hz; takes in the mains
_LOUD = 4.0  # a channel's unexplained power, over the typical channel's whole power
_OFTEN = 0.1  # share of the time
_BRIDGED = 0.02  # the difference's power, over that of typical nearest neighbours


@dataclass(frozen=True)
class ChannelSurvey:
    """Each channel of an excerpt in windows of a second, in units of its type's size.

    Attributes
    ----------
    parts : list of ndarray, shape (n_windows, p, k)
        The real and imaginary Fourier parts in each of `RANGES`, and above them.
    powers, unexplained : ndarray, shape (3, p, n_windows)
        In each of `RANGES`.
    band_powers : ndarray, shape (n_bands, p)
        The sum in each band up to the Nyquist frequency.
    covariance : ndarray, shape (p, p)
        At 4-20 Hz, without movements.
    scales : ndarray, shape (p,)
        The units.
    window : float
        In seconds; less than one if the spans are shorter.
    """

    parts: list[Array]
    powers: Array
    unexplained: Array
    band_powers: Array
    covariance: Array
    scales: Array
    window: float


@dataclass(frozen=True)
class Faults:
    """The result of a search.

    Attributes
    ----------
    reasons : dict of str to str
        Why each bad channel is bad.
    bridges : list of list of str
        The groups of bridged channels.
    is_spoiled : ndarray of bool, shape (n_windows,)
        Where a channel is bad that is good otherwise.
    """

    reasons: dict[str, str]
    bridges: list[list[str]]
    is_spoiled: Array


def survey_channels(blocks: list[Block], kinds: Array, scales: Array) -> ChannelSurvey:
    """Learn to predict each channel, and follow the error."""
    step, subbands = blocks[0].step_for(_RATE), blocks[0].subbands
    sfreq, gains = subbands.sfreq / step, (1 / scales[:, None]).astype(np.float32)
    size = min(round(sfreq), max(usual_length([b.span for b in blocks]) // step, 1))
    freqs, hop = rfftfreq(size, 1 / sfreq), max(size // 2, 1)
    cuts = np.searchsorted(freqs, [low for low, _ in RANGES] + [RANGES[-1][1]])
    counts = [max((max(len(b.span) // step, 1) - size) // hop + 1, 0) for b in blocks]
    # The real and imaginary parts alternate.
    spectra = np.empty((sum(counts), len(scales), len(freqs)), np.complex64)
    parts = np.split(spectra.view(np.float32), 2 * cuts, 2)[1:]
    band_powers = np.zeros((len(subbands.bands), len(scales)))
    taper = hann(size, False).astype(np.float32)
    for block, own in zip(blocks, np.split(spectra, np.cumsum(counts)), strict=False):
        edges = np.searchsorted(block.freqs, [band.low for band in subbands.bands])
        for rows in row_groups(block.spectrum):
            few = block.holding(block.spectrum[rows] * gains[rows])
            squares = np.square(few.spectrum.view(np.float32))
            band_powers[:, rows] += np.add.reduceat(squares, 2 * edges, 1).T
            if len(own):
                windows = sliding_window_view(few.fast_samples(0.5, step), size, 1)
                found = rfft(windows[:, ::hop] * taper, norm="forward")
                own[:, rows] = found.swapaxes(0, 1)
    powers, unexplained, covariances = [], [], []
    for some in parts[: len(RANGES)]:
        powers.append(window_powers(some))
        # A movement that shakes all channels says nothing of any one of them.
        typical = np.median(powers[-1], axis=0)
        usual = max(np.median(typical), 1e-30)
        covariances.append(covariance_of(some, usual / np.maximum(typical, usual)))
        inverse = precision(covariances[-1], kinds)
        filters = ratio(inverse, np.diag(inverse)[:, None]).astype(np.float32)
        unexplained.append(window_powers(filters @ some))
        unexplained[-1][np.diag(inverse) == 0] = powers[-1][np.diag(inverse) == 0]
    return ChannelSurvey(
        parts,
        np.array(powers),
        np.array(unexplained),
        band_powers,
        covariances[MIDDLE],
        scales,
        size / sfreq,
    )


def covariance_of(parts: Array, gains: Array) -> Array:
    """Return the covariance of (n_windows, p, k) parts, each window with a gain."""
    total = np.zeros((parts.shape[1],) * 2)
    for some in row_groups(parts):
        flat = np.multiply(parts[some].swapaxes(0, 1), gains[some, None], order="C")
        flat = flat.reshape(len(flat), -1)
        total += flat @ flat.T
    return total / max(np.sum(gains**2), 1e-30)


def fit_stand_ins(
    survey: ChannelSurvey, info: mne.Info, rows: Array, faults: Faults, averaged: Array
) -> StandIns | None:
    """Learn to predict some channels from each other, where none of them fails."""
    kinds, names = np.array(info.get_channel_types(rows)), np.take(info.ch_names, rows)
    if (~faults.is_spoiled).sum() < FEWEST or len(rows) < 3 or survey.window < 0.5:
        return None
    # Blinks must be predicted too, but no single one may decide.
    loudness = np.sum([window_powers(some) for some in survey.parts], 0)[rows].sum(0)
    limit = APART * np.median(loudness[~faults.is_spoiled])
    gains = np.sqrt(ratio(limit, np.maximum(loudness, limit))) * ~faults.is_spoiled
    covariance = np.sum([covariance_of(some, gains) for some in survey.parts], 0)
    covariance = covariance[np.ix_(rows, rows)]
    if averaged.any():  # what a bad channel adds to the average is nobody's signal
        centre = np.eye(len(rows)) - np.outer(averaged, averaged) / averaged.sum()
        covariance = centre @ covariance @ centre
    scales = survey.scales[rows]
    inverse = precision(covariance, kinds) / np.outer(scales, scales)
    if not np.diag(inverse).all():
        return None
    middle = survey.parts[MIDDLE][np.ix_(~faults.is_spoiled, rows)] * scales[:, None]
    return StandIns.of(names.tolist(), inverse, middle, kinds, averaged)


def recorded_share(
    survey: ChannelSurvey, info: mne.Info, name: str, good: Array
) -> float:
    """Return how much of its neighbours' slow signals a bad channel has, 0 to 1."""
    row, kinds = info["ch_names"].index(name), np.array(info.get_channel_types())
    if not len(near := _nearest(info, row, good[kinds[good] == kinds[row]])[0]):
        return 0.0
    # Whatever their signs, as on either side of a magnetic field's source.
    parts = survey.parts[SLOW][:, [row, *near]].swapaxes(0, 1).astype(float)
    parts = parts.reshape(len(parts), -1)
    _, sizes, courses = np.linalg.svd(parts[1:], full_matrices=False)
    typical = sizes[0] / np.sqrt(len(near))
    return float(np.clip(ratio(abs(courses[0] @ parts[0]), typical), 0, 1))


def find_flat(survey: ChannelSurvey) -> Array:
    """Mark the channels that hold one value throughout."""
    totals = survey.band_powers.sum(0)
    return totals <= 1e-12 * (np.median(totals[totals > 0]) if totals.any() else 0)


def find_slow(survey: ChannelSurvey, kinds: Array) -> Array:
    """Mark the channels that lack a band which their type has: a lower stored rate."""
    slow, least = np.zeros(len(kinds), bool), FAINT / 30
    for kind in set(kinds):
        own = survey.band_powers[:, kinds == kind]
        shares = ratio(own, own.sum(0))
        typical = np.median(shares, axis=1, keepdims=True)
        levels = np.median(own, axis=1, keepdims=True)
        empty = (shares < least * typical) & (own < least * levels)
        slow[kinds == kind] = (empty & (typical > least)).any(0)
    return slow & ~find_flat(survey)


def find_bad_channels(survey: ChannelSurvey, info: mne.Info, judged: Array) -> Faults:
    """Search among the channels that are marked to be judged."""
    kinds = np.array(info.get_channel_types())
    found: dict[str, str] = {}
    groups: list[set[str]] = []
    is_spoiled = np.zeros(survey.powers.shape[2], bool)
    for kind in ("eeg", "csd", "mag", "grad"):
        picks = np.flatnonzero(judged & (kinds == kind))
        if len(picks) < 2:
            continue
        names = [info["ch_names"][pick] for pick in picks]
        reasons = _judge(survey, info, picks, is_spoiled)
        sound = [index for index in range(len(picks)) if index not in reasons]
        if kind == "eeg" and len(sound) >= FEWEST:
            for first, second, size in _bridges(
                survey.covariance[np.ix_(picks[sound], picks[sound])]
            ):
                pair = {names[sound[first]], names[sound[second]]}
                joined = pair.union(*(group for group in groups if group & pair))
                groups = [group for group in groups if not group & pair] + [joined]
                reasons[sound[first]] = (
                    f"Bridged to {names[sound[second]]}: their difference has "
                    f"{size:.1%} of the power that is usual between neighbours."
                )
        found |= {names[index]: reason for index, reason in reasons.items()}
    ordered = {name: found[name] for name in info["ch_names"] if name in found}
    return Faults(ordered, [sorted(group) for group in groups], is_spoiled)


def _judge(
    survey: ChannelSurvey, info: mne.Info, picks: Array, is_spoiled: Array
) -> dict[int, str]:
    """Judge the channels of one type, and add to the windows that are spoiled."""
    powers, unexplained = survey.powers[:, picks], survey.unexplained[:, picks]
    own, errors = np.median(powers, axis=2), np.median(unexplained, axis=2)
    shares = ratio(errors, own)[:FAST].min(0)
    # Only channels that are alive set the standard, however few they are.
    densities = own / np.diff(RANGES)
    is_alive = (shares < UNRELATED**0.5) & (densities[SLOW] > 2 * densities[FAST])
    if is_alive.sum() < 3:
        is_alive[:] = True
    typical = np.median(powers[:, is_alive], axis=1)
    usual = np.median(own[:, is_alive], axis=1)
    sizes = ratio(errors, usual.sum())
    apart = ratio(errors, np.median(errors[:, is_alive], axis=1, keepdims=True))
    # A sound channel may lie on a pulse or a muscle, which are slow and fast.
    is_noisy: Array = np.any((sizes > [[_LOUD], [1], [_LOUD]]) & (apart > APART), 0)
    # As odds, a typical channel is explained far better.
    related = np.median(shares[is_alive])
    is_unrelated = shares > max(UNRELATED, related / (1 - UNRELATED) ** 0.5)

    # A second counts against a channel only as far as the others are well in it.
    level = np.maximum(typical.sum(0), usual.sum())
    faint = _beyond(FAINT * np.minimum(typical[MIDDLE], usual[MIDDLE]), powers[MIDDLE])
    loud = _beyond(unexplained[MIDDLE:].sum(0), _LOUD * level)
    loud *= _beyond(unexplained[MIDDLE], level)  # not muscle alone

    def is_its_own(index: int, part: int, when: Array) -> bool:
        """Ask whether a channel's excess is no signal of the brain."""
        alive, scales = np.flatnonzero(is_alive), survey.scales[picks]
        rows = np.union1d(alive, index)
        parts = survey.parts[part][:, picks[rows]]
        products = np.einsum("npk,nk->np", parts, survey.parts[part][:, picks[index]])
        excess = np.median(products[when], axis=0)
        if not when.all():
            excess -= np.median(products[~when], axis=0)
        background = survey.covariance[np.ix_(picks[rows], picks[rows])]
        head = Head.of(
            mne.pick_info(info, picks[rows], verbose="error"),
            background * np.outer(scales[rows], scales[rows]),
        )
        return is_electrode(head, excess * scales[rows])

    reasons, always = {}, np.ones(len(level), bool)
    for index, (flat, noisy) in enumerate(
        zip(faint.mean(1), loud.mean(1), strict=True)
    ):
        is_off, words = faint[index] > 0.5, f"flat for {flat:.0%}"
        if flat > 1 - _OFTEN:
            reasons[index] = "Flat: it records next to nothing."
            continue
        if flat < _OFTEN:
            if len(picks) < FEWEST:
                continue
            is_off, words = loud[index] > 0.5, f"very noisy for {noisy:.0%}"
            if is_noisy[index] and is_its_own(
                index, int(apart[:, index].argmax()), always
            ):
                reasons[index] = (
                    f"Noisy: what the other channels cannot predict of it has "
                    f"{sizes[:, index].sum():.1f} times a typical channel's power."
                )
            elif is_unrelated[index] and is_its_own(index, MIDDLE, always):
                reasons[index] = (
                    f"Disconnected: the other channels predict "
                    f"{max(1 - shares[index], 0):.0%} of it, and {1 - related:.0%} of "
                    "a typical channel."
                )
            if index in reasons or noisy < _OFTEN or not is_off.any():
                continue
            if not is_its_own(index, MIDDLE, is_off):
                continue
        # A contact that failed once is sound otherwise. One that comes and goes is not.
        is_off |= binary_closing(is_off, np.ones(5))
        if len(runs(is_off)) <= 2 and (is_spoiled | is_off).mean() < UNRELATED:
            is_spoiled |= is_off
        else:
            reasons[index] = f"Intermittent: it is {words} of the time."
    is_spoiled |= (np.delete(faint, list(reasons), 0) > 0.5).any(0)
    return reasons


def is_reference(
    survey: ChannelSurvey, info: mne.Info, row: int, others: Array
) -> bool:
    """Say whether an EEG channel of zeros is the reference of the others.

    The potential around it would then be near zero too. An electrode that often serves
    as the reference needs less proof, and without positions its name must do.
    """
    covariance = survey.covariance[np.ix_(others, others)]
    typical = np.median(covariance.diagonal()) if len(others) else 0
    if len(others) < 2 or covariance.mean() < typical / 8:
        return False  # they share no signal that one electrode could have given them
    is_usual = bool(re.search(_REFERENCES, info["ch_names"][row], re.IGNORECASE))
    near, distances = _nearest(info, row, others)
    if len(near) < 4 or len(others) < FEWEST:
        return is_usual
    weights = distances**-2 / np.sum(distances**-2)
    power = weights @ survey.covariance[np.ix_(near, near)] @ weights
    return bool(power < (0.7 if is_usual else 0.25) * typical)


def _nearest(info: mne.Info, row: int, others: Array) -> tuple[Array, Array]:
    """Return up to four of some channels that lie nearest to one, and how far."""
    placed = has_position(info)
    others = others[placed[others] & placed[row] & (others != row)]
    points = np.array([ch["loc"][:3] for ch in info["chs"]])
    distances = np.linalg.norm(points[others] - points[row], axis=1) + 1e-6
    order = np.argsort(distances)[:4]
    return others[order], distances[order]


def _beyond(values: Array, limits: Array) -> Array:
    """Say how surely values exceed limits. Sums of this change little with a trifle."""
    return ratio(values**4, values**4 + limits**4)


def _bridges(covariance: Array) -> list[tuple[int, int, float]]:
    """Find each channel that is nearly equal to another."""
    variances = np.diag(covariance)
    distances = variances[:, None] + variances - 2 * covariance
    np.fill_diagonal(distances, np.inf)
    sizes = ratio(np.maximum(distances.min(1), 0), np.median(distances.min(1)))
    return [
        (i, distances[i].argmin(), sizes[i])
        for i in np.flatnonzero(sizes < _BRIDGED).tolist()
    ]
