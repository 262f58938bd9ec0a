"""The fit of the filters for artifacts with a fixed map.

Each filter passes its own map with a gain of one and the other maps not at all. Of all
such filters it is the one that lets least through of the background and of whatever
else the cortex can produce, such as a response or a seizure that the fit never saw.
"""

import numpy as np
from scipy.linalg import eigh
from scipy.special import expit
from scipy.stats import chi2

from .._typing import Array
from ..brain import Head
from ..estimators.patterns import get_patterns
from ..filters.spectra import Block
from ..filters.subbands import Band
from .background import Background, transform, weighted_covariance
from .scene import Scene
from .sources import ACTIVE, EYES, VARYING, BandSources, Sources

# The cortex's weight in a filter, over the background's. A blink is large, so its
# filter can afford more of the background; that of gaze is always on.
_CORTEX, _CORTEX_FOR_GAZE = 20.0, 2.0
_MAP_ERROR = 0.003  # share of the cortex's power that is independent at each sensor
_DOUBT = 0.9  # times its noise, by which a source must exceed it: responses pass so
_TAIL = 0.1  # of a blink's power, which a high-pass spreads into each further frame
_QUIET = 0.3  # the quantile of a source's power at which it is taken to be off
_RIDGE = 1e-4  # keeps the filters of nearly equal patterns finite
_COMPANION = 3.0  # their power while the eyes move, over the background's
_BRAIN_FIRST = 2.0  # log odds that a frame in which they seem to move is the brain's
_MOST_COMPANIONS = 2
_FEWEST_ACTIVE = 5  # frames


def fit_sources(
    blocks: list[Block], scene: Scene, labels: dict[int, str], seeks_blinks: bool
) -> Sources | None:
    """Describe the components with these labels, and any blinks that they miss."""
    components = [index for index, label in labels.items() if label in VARYING]
    kinds = [labels[index] for index in components]
    patterns = get_patterns(scene.ica)[:, components]
    if seeks_blinks and scene.blinks.pattern is not None:
        patterns, kinds = _with_average_blink(patterns, kinds, scene)
    if not kinds:
        return None
    is_eye = np.isin(kinds, EYES)
    cortex = scene.head.covariances("brain").mean_covariance()
    cortex /= np.outer(scene.scales, scene.scales)
    cortex = cortex / np.trace(cortex) + _MAP_ERROR * np.eye(len(cortex)) / len(cortex)
    # The step "muscle" takes steady muscle without an edge in the spectrum, if it runs.
    steady = ["channel_noise"] + ["muscle"] * ("muscle" not in scene.options["steps"])
    bands: list[BandSources] = []
    for band, background in scene.backgrounds.items():
        frames = background.gather(blocks, band)
        whitener = background.whitener * scene.scales[:, None]
        power = ((background.colourer / scene.scales) ** 2).sum()
        prior = power * whitener.T @ cortex @ whitener
        if not bands:  # the slowest band, where the eyes are strongest
            if is_eye[: len(components)].any():
                companions = _find_companions(
                    patterns[:, is_eye], frames, band, background, scene.head
                )
                patterns = np.hstack([patterns, companions])
                kinds += ["companion"] * companions.shape[1]
            white = patterns.T @ background.whitener
            mixing = _separate_blinks(_filters(white, kinds, prior), kinds, frames)
            patterns = patterns @ mixing.T
        bands.append(
            _fit_band(patterns, kinds, frames, band, background, prior, steady)
        )
    is_gaze, chance = np.array(kinds) == "saccade", np.isin(kinds, VARYING) * _DOUBT + 1
    # Two maps of one blink differ by what each caught of the brain. So the further maps
    # of blinks face the odds, and one that is the cortex's is never removed.
    further = np.isin(kinds, ("blink", "eye"))
    further[np.flatnonzero(further)[-1:]] = False
    chance[further & (scene.head.log_odds(patterns.T, is_cautious=False) > 0)] = np.inf
    return Sources(components, is_eye, is_gaze, mixing, chance, _TAIL, bands)


def _with_average_blink(
    patterns: Array, kinds: list[str], scene: Scene
) -> tuple[Array, list[str]]:
    """Add the average blink, or put it in place of the component that is most like it.

    A few small blinks hardly shape a spectrum, so the ICA's map of them is the poorer.
    """
    average, is_eye = np.asarray(scene.blinks.pattern), np.isin(kinds, EYES)
    if scene.blinks.missed_by(patterns[:, is_eye], scene.scales):
        return np.column_stack([patterns, average]), [*kinds, "blink"]
    scaled, target = patterns / scene.scales[:, None], average / scene.scales
    along = target @ scaled / (target @ target)
    likeness = np.abs(along) / np.linalg.norm(scaled, axis=0)
    nearest, patterns = np.argmax(likeness * is_eye), patterns.copy()
    patterns[:, nearest] = along[nearest] * average
    return patterns, kinds


def _filters(white: Array, kinds: list[str], prior: Array) -> Array:
    """Return W = inv(C) A inv(A' inv(C) A), shape (r, m), for whitened patterns A'."""
    both = []
    for weight in (_CORTEX_FOR_GAZE, _CORTEX):
        turned = np.linalg.solve(np.eye(len(prior)) + weight * prior, white.T)
        gram = white @ turned
        both.append(turned @ np.linalg.inv(gram + _RIDGE * np.diag(np.diag(gram))))
    return np.where(np.array(kinds) == "saccade", *both)


def _separate_blinks(filters: Array, kinds: list[str], frames: Array) -> Array:
    """Return the (m, m) mixing that makes the blinks' sources uncorrelated.

    An ICA may split a blink among several components, none of which shows it clearly.
    The strongest of the new sources comes last.
    """
    mixing = np.eye(len(kinds))
    blinks = np.flatnonzero(np.isin(kinds, ("blink", "eye")))
    if len(blinks) > 1:
        own = filters[:, blinks]
        courses = transform(frames, own.astype(np.float32))
        powers = weighted_covariance(courses, np.ones(len(frames)))
        mixing[np.ix_(blinks, blinks)] = np.linalg.inv(eigh(powers, own.T @ own)[1])
    return mixing


def _fit_band(
    patterns: Array,
    kinds: list[str],
    frames: Array,
    band: Band,
    background: Background,
    prior: Array,
    steady: list[str],
) -> BandSources:
    """Describe sources with these (p, m) patterns, from a band's whitened frames.

    The kinds in ``steady`` are never off, at frequencies that they reach.
    """
    white = patterns.T @ background.whitener
    # A companion is only what the other filters do not see, so it costs them nothing.
    count = len(kinds) - kinds.count("companion")
    seen = white[count:] @ _filters(white[:count], kinds[:count], prior)
    white[count:] -= seen @ white[:count]
    filters = _filters(white, kinds, prior)
    noise, filters = filters.T @ filters, filters.astype(np.float32)
    powers = (transform(frames, filters) ** 2).sum(1)
    freedom = band.freedom
    quiet = np.quantile(powers, _QUIET, 0) / (chi2.ppf(_QUIET, freedom) / freedom)
    # A tense muscle or a noisy sensor is never off. What it hides is taken to be as
    # strong as the background's median direction.
    never_off = np.isin(kinds, steady if band.low > 13 else ["channel_noise"])
    sizes = (
        np.linalg.norm(background.colourer / np.abs(background.colourer).max(), axis=1)
        ** 2
    )
    hidden = (
        np.median(sizes) * (white**2).sum(1) / ((white**2) @ sizes) * np.diag(noise)
    )
    quiet = np.where(never_off, np.minimum(quiet, hidden), quiet)
    lower = np.sqrt(np.clip(quiet / np.diag(noise), 1e-4, 1))
    noise *= np.outer(lower, lower)
    spectrum = np.maximum(powers.mean(0) - np.diag(noise), 1e-3 * np.diag(noise))
    return BandSources(white.astype(np.float32), filters, noise, spectrum)


def _find_companions(
    patterns: Array, frames: Array, band: Band, background: Background, head: Head
) -> Array:
    """Find further (p, n) patterns that appear whenever these eye components do.

    Lids and eyeballs move together but have different fields, and a fitted pattern is
    never exact. The frames are the whitened ones of the slowest band.
    """
    basis = np.linalg.qr(background.whitener.T @ patterns)[0].astype(np.float32)
    along = transform(frames, basis)
    activity = (along**2).sum((1, 2))
    active = activity > ACTIVE[1] * np.median(activity)
    frames, along = frames[active], along[active]
    # A frontal wave also makes the eyes seem active, but their time course then has the
    # cortex's map in the frame.
    courses = np.linalg.svd(along, full_matrices=False)[0][..., 0]
    root = background.colourer.astype(float)
    maps = np.einsum("nk,nkr->nr", courses, frames) @ root
    odds = head.log_odds(
        maps, root.T @ root / band.freedom, band.high / 2, is_cautious=False
    )
    is_eyes = expit(-_BRAIN_FIRST - odds)
    if is_eyes.sum() < _FEWEST_ACTIVE:
        return patterns[:, :0]
    rest = frames - transform(along, basis.T)
    powers = np.maximum((rest**2).sum((1, 2)), 1e-30)
    # One pop or movement among the blinks must not become a companion.
    weights = is_eyes * np.minimum(1, 2 * np.median(powers) / powers) ** 2
    values, vectors = np.linalg.eigh(weighted_covariance(rest, weights))
    chance = (1 + np.sqrt(len(values) / (2 * is_eyes.sum()))) ** 2
    chosen = vectors[:, values > max(_COMPANION, 1.5 * chance)][:, -_MOST_COMPANIONS:]
    return (chosen.T @ background.colourer).T
