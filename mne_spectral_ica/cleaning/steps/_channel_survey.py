"""Find the sensors that do not record the head.

Each channel is predicted from the others, band by band, and what they leave unexplained
is followed second by second. No position is needed. A channel is bad only if it is of
no use: brief pops and muscle are for the other steps, which keep its brain signal.
"""

from dataclasses import dataclass

import mne
import numpy as np

from ..._typing import Array
from ...artifacts.events import ratio
from ...filters.spectra import Block
from ...filters.stream import Stream
from ...filters.subbands import Band
from ..background import transform, weighted_covariance

_RANGES = ((0, 4), (4, 20), (20, 45))  # Hz, by the lower edges of the bands
_SLOW, _MIDDLE, _FAST = range(3)
_HOPS = 4  # in a window of about a second
_FEWEST = 6  # channels of a type; fewer cannot outvote a bad one
_RIDGE = 0.02  # of the median eigenvalue

_FLAT = 3e-3  # of the typical channel's 4-20 Hz power
_DROPOUTS = 0.05  # share of the time that a channel is flat
# Its unexplained power in each range, over the typical channel's whole power. A sound
# channel may lie on a pulse or a muscle, which are slow and fast.
_NOISY = (4.0, 1.0, 4.0)
_APART = 10.0  # its unexplained power, over the typical channel's unexplained power
_UNRELATED = 0.75  # share of its power that is unexplained, below 4 Hz and at 4-20 Hz
_LESS_RELATED = 2.2  # that share, over the typical channel's
_LOUD, _LOUD_TIME = 5.0, 0.12  # as _NOISY, in single seconds; and the share of those
_BRIDGED = 0.02  # the difference's power, over that of typical nearest neighbours
_EMPTY_BAND = 1e-4  # of the typical channel's power there


@dataclass(frozen=True)
class ChannelSurvey:
    """Each channel over a whole recording.

    Attributes
    ----------
    powers, unexplained : ndarray, shape (3, p, n_windows)
        In three ranges of frequency, in each second.
    band_powers : ndarray, shape (n_bands, p)
        The sum in each band.
    covariance : ndarray, shape (p, p)
        At 4-20 Hz.
    loudness : dict
        For each run and epoch, the power in each second.
    """

    powers: Array
    unexplained: Array
    band_powers: Array
    covariance: Array
    loudness: dict[tuple[int, int | None], Array]


def survey_channels(
    stream: Stream, excerpt: list[Block], scales: Array
) -> ChannelSurvey:
    """Learn to predict each channel on an excerpt, and follow the error everywhere."""
    subbands, gains = excerpt[0].subbands, (1 / scales).astype(np.float32)
    kinds = np.array(stream.reader.info.get_channel_types())
    bands = [band for band in subbands.bands if band.low < 100]
    ranges = [[b for b in bands if low <= b.low < high] for low, high in _RANGES]

    def samples(block: Block, some: list[Band]) -> Array:
        parts = [subbands.split(block.spectrum, band)[block.frames] for band in some]
        return np.concatenate(parts, 1) * gains

    filters, covariances = [], []
    for some in ranges:
        hops = np.concatenate([samples(block, some or bands[-1:]) for block in excerpt])
        # A movement that shakes all channels says nothing of any one of them.
        typical = np.median(np.einsum("nkp,nkp->np", hops, hops), axis=1).astype(float)
        usual = max(np.median(typical), 1e-30)
        covariances.append(
            weighted_covariance(hops, (usual / np.maximum(typical, usual)) ** 2)
        )
        filters.append(_residual_filters(covariances[-1], kinds))

    def measure(blocks: list[Block]) -> list[tuple[Block, Array, Array]]:
        found = []
        for block in (one for one in blocks if len(one.frame_samples)):
            each = {band: samples(block, [band]) for band in bands}
            both = np.zeros(
                (2, len(ranges), len(block.frame_samples), len(gains)), np.float32
            )
            for index, some in enumerate(ranges):
                for hops in (each[band] for band in some):
                    errors = transform(hops, filters[index])
                    both[0, index] += np.einsum("nkp,nkp->np", hops, hops)
                    both[1, index] += np.einsum("nkp,nkp->np", errors, errors)
            starts = np.arange(0, max(both.shape[2] - _HOPS + 1, 1), _HOPS)
            sizes = np.diff(starts, append=both.shape[2]).astype(np.float32)
            windows = np.add.reduceat(both, starts, 2) / sizes[:, None]
            totals = np.array([np.einsum("nkp,nkp->p", x, x) for x in each.values()])
            found.append(
                (block.holding(np.zeros((0, 0))), windows.swapaxes(2, 3), totals)
            )
        return found

    results = [
        one for found in stream.map(measure, "Checking channels") for one in found
    ]
    loudness: dict[tuple[int, int | None], Array] = {}
    for block, windows, _ in results:
        span, sfreq = block.span, subbands.sfreq
        inst = stream.reader.insts[span.part]
        length = inst.n_times if span.epoch is None else len(inst.times)
        if (key := (span.part, span.epoch)) not in loudness:
            loudness[key] = np.zeros(int(length / sfreq) + 1)
        seconds = np.linspace(span.start, span.stop, windows.shape[3], False) / sfreq
        loudness[key][seconds.astype(int)] = windows[0].sum((0, 1))
    powers, unexplained = np.concatenate([windows for _, windows, _ in results], 3)
    band_powers = np.sum([totals for _, _, totals in results], 0, dtype=float)
    return ChannelSurvey(
        powers, unexplained, band_powers, covariances[_MIDDLE], loudness
    )


def _residual_filters(covariance: Array, kinds: Array) -> Array:
    """Return the (p, p) matrix whose columns take from each channel its prediction.

    Directions that the data lack are left out. With an average reference, the others
    would otherwise predict any channel exactly, noise and all.
    """
    filters = np.eye(len(kinds))
    for group in (
        np.isin(kinds, ("mag", "grad")),
        *(kinds == k for k in set(kinds) - {"mag", "grad"}),
    ):
        if group.sum() > 1 and (own := covariance[np.ix_(group, group)]).any():
            values, vectors = np.linalg.eigh(own)
            middle = np.median(values[values > 1e-7 * values[-1]])
            present = values > 1e-3 * middle
            inverse = (
                vectors[:, present] / (values[present] + _RIDGE * middle)
            ) @ vectors[:, present].T
            filters[np.ix_(group, group)] = inverse / np.maximum(
                np.diag(inverse), 1e-9 / middle
            )
    return filters.astype(np.float32)


def find_flat(survey: ChannelSurvey) -> Array:
    """Mark the channels that hold one value throughout."""
    totals = survey.band_powers.sum(0)
    return (
        totals <= 1e-12 * np.median(totals[totals > 0]) if totals.any() else totals == 0
    )


def find_slow(survey: ChannelSurvey, info: mne.Info) -> Array:
    """Mark the channels that lack a band which their type has: a lower stored rate."""
    kinds, slow = np.array(info.get_channel_types()), np.zeros(info["nchan"], bool)
    for kind in set(kinds):
        own = survey.band_powers[:, kinds == kind]
        shares, typical = (
            ratio(own, own.sum(0)),
            np.median(ratio(own, own.sum(0)), axis=1, keepdims=True),
        )
        levels = np.median(own, axis=1, keepdims=True)
        empty = (shares < _EMPTY_BAND * typical) & (own < _EMPTY_BAND * levels)
        slow[kinds == kind] = (empty & (typical > _EMPTY_BAND)).any(0)
    return slow & ~find_flat(survey)


def find_bad_channels(
    survey: ChannelSurvey, info: mne.Info, judged: Array
) -> tuple[dict[str, str], list[list[str]]]:
    """Give the reason for each bad channel among those that are marked to be judged.

    Also return the groups of bridged channels.
    """
    kinds = np.array(info.get_channel_types())
    found: dict[str, str] = {}
    groups: list[set[str]] = []
    for kind in ("eeg", "csd", "mag", "grad"):
        picks = np.flatnonzero(judged & (kinds == kind))
        if len(picks) < 2:
            continue
        names = [info["ch_names"][pick] for pick in picks]
        reasons = _judge(survey.powers[:, picks], survey.unexplained[:, picks])
        if kind == "eeg" and len(picks) >= _FEWEST:
            sound = [index for index in range(len(picks)) if index not in reasons]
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
    return ordered, [sorted(group) for group in groups]


def _judge(powers: Array, unexplained: Array) -> dict[int, str]:
    """Judge the channels of one type."""
    own, errors = np.median(powers, axis=2), np.median(unexplained, axis=2)
    whole, apart = (
        np.median(own.sum(0)),
        ratio(errors, np.median(errors, axis=1, keepdims=True)),
    )
    # A second counts against a channel only as far as the others are well in it.
    typical = np.median(powers, axis=1)
    is_flat = powers[_MIDDLE] < _FLAT * np.minimum(
        typical[_MIDDLE], np.median(own[_MIDDLE])
    )
    is_loud = unexplained[_MIDDLE:].sum(0) > _LOUD * np.maximum(typical.sum(0), whole)
    is_loud &= unexplained[_MIDDLE] > np.maximum(
        typical.sum(0), whole
    )  # not muscle alone
    sizes, shares = ratio(errors, whole), ratio(errors, own)[:_FAST].min(0)
    is_noisy = (sizes > np.array(_NOISY)[:, None]) & (apart > _APART)
    reasons = {}
    for index, (flat, loud) in enumerate(
        zip(is_flat.mean(1), is_loud.mean(1), strict=True)
    ):
        if flat > 0.9:
            reasons[index] = "Flat: it records next to nothing."
        elif flat > _DROPOUTS:
            reasons[index] = f"Intermittent: it is flat for {flat:.0%} of the time."
        elif len(shares) < _FEWEST:
            continue
        elif is_noisy[:, index].any():
            reasons[index] = (
                f"Noisy: what the other channels cannot predict of it has "
                f"{sizes[:, index].sum():.1f} times a typical channel's power."
            )
        elif shares[index] > max(_UNRELATED, _LESS_RELATED * np.median(shares)):
            reasons[index] = (
                f"Disconnected: the other channels predict "
                f"{max(1 - shares[index], 0):.0%} of it, and "
                f"{1 - np.median(shares):.0%} of a typical channel."
            )
        elif loud > _LOUD_TIME:
            reasons[index] = (
                f"Intermittent: it is very noisy for {loud:.0%} of the time."
            )
    return reasons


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
