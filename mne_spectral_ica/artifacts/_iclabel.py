"""ICLabel for any ICA, on its true maps and sources.

mne-icalabel reads an ICA's matrices directly, and takes the filters to be the
pseudo-inverse of the maps. So it gets a stand-in ICA for which that holds, with a
recording rebuilt from the true sources alone.
"""

import warnings
from collections.abc import Iterator
from fractions import Fraction
from numbers import Real
from typing import Any

import mne
import numpy as np
from mne.preprocessing import ICA
from mne.utils import logger
from scipy.signal import resample_poly

from .._logging import log_level, warn
from .._typing import Array, Verbose
from ..estimators.patterns import get_patterns
from ..recording import check_positions
from ..recording.channels import match_channels
from ..recording.reader import as_list
from ._excerpt import Excerpt
from ._result import Artifacts

_CLASSES = ("brain", "muscle", "eye", "heartbeat", "line", "channel_noise", "other")
_FASTEST = 256  # Hz; the network reads nothing above 100 Hz
_WORST_CONDITION = 1e4
_ABOUT_THE_STAND_IN = "The provided .*(be referenced|not filtered|fitted with)"


def find_artifacts_iclabel(
    ica: ICA, inst: Any, *, threshold: float = 0.8, verbose: Verbose = None
) -> Artifacts:
    """Classify EEG components with the ICLabel network (Pion-Tonachini et al. 2019).

    It needs the ``iclabel`` extra. The network was trained on extended Infomax
    components of EEG with a passband of 1 to 100 Hz, so check its verdict on others.
    A narrower passband is warned of.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        A fitted estimator of this package, or a stock ICA. It is not changed. Only
        the EEG part of its maps is read, against the average reference.
    inst : Raw | Epochs | list of Raw | list of Epochs
        Data with the fitted channels and their positions, read as
        :func:`find_artifacts` reads them. Epochs must last 1 s or more.
    threshold : float
        Exclude a component when one class of artifact has at least this probability.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    artifacts : Artifacts
        Excluded components are ``"eye"``, ``"muscle"``, ``"heartbeat"``, ``"line"``
        or ``"channel_noise"``, and kept ones ``"brain"`` or ``"other"``. ``scores``
        is the probability of the likeliest artifact; ``probabilities`` has them all.

    See Also
    --------
    find_artifacts : Labels by its own model, and also reads MEG.

    References
    ----------
    Pion-Tonachini, Kreutz-Delgado and Makeig (2019). ICLabel: An automated
    electroencephalographic independent component classifier, dataset, and website.

    Examples
    --------
    >>> from mne_spectral_ica import SMICA, find_artifacts_iclabel
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(artifacts="blink").raw
    >>> ica = SMICA(7).fit(raw, verbose=False)
    >>> artifacts = find_artifacts_iclabel(ica, raw, verbose="error")
    >>> [artifacts.labels[index] for index in artifacts.exclude]
    ['eye']
    """
    patterns, insts = get_patterns(ica), as_list(inst)
    if not isinstance(threshold, Real) or not 0 < float(threshold) <= 1:
        raise ValueError(f"threshold must be above 0 and at most 1, got {threshold!r}.")
    eeg = np.array(ica.info.get_channel_types()) == "eeg"
    if eeg.sum() < 4:
        raise ValueError(
            f"ICLabel needs the maps of 4 or more EEG channels, and this ICA has "
            f"{eeg.sum()}. Use find_artifacts, which also reads MEG."
        )
    network = _import_network()
    with log_level(verbose):
        picks = match_channels(insts[0].ch_names, ica.ch_names)[eeg]
        info = _eeg_info(insts[0].info, picks)
        sources = _read_sources(ica, insts, eeg, info["sfreq"])
        maps = patterns[eeg] - patterns[eeg].mean(0)
        table = np.zeros((len(maps.T), len(_CLASSES)))
        table[:, -1] = 1  # stays for a component with no EEG map or no activity
        alive = maps.any(0) & np.moveaxis(sources, -2, 0).reshape(len(table), -1).any(1)
        maps[:, alive] /= np.linalg.norm(maps[:, alive], axis=0)
        logger.info(f"Running ICLabel on {len(table)} components")
        _check_passband([ica.info, *(one.info for one in insts)])
    with log_level(verbose), warnings.catch_warnings():
        # These warnings of mne-icalabel would describe the stand-in, not the data.
        warnings.filterwarnings("ignore", _ABOUT_THE_STAND_IN, RuntimeWarning)
        for group in _independent_groups(maps, np.flatnonzero(alive)):
            data = maps[:, group] @ sources[..., group, :]
            rebuilt = (mne.io.RawArray if data.ndim == 2 else mne.EpochsArray)(
                data, info, verbose="warning"
            )
            table[group] = network(
                rebuilt, _stand_in(maps[:, group], info), inplace=False
            )
    return _verdict(table, threshold)


def _check_passband(infos: list[mne.Info]) -> None:
    """Warn if the fit or the data lack part of the range that ICLabel reads."""
    low = max(info["highpass"] for info in infos)
    high = min(info["lowpass"] for info in infos)
    if low > 1.01 or high < 99:
        warn(
            f"The data hold only {max(low, 1):.3g}-{min(high, 100):.3g} Hz, but "
            "ICLabel was trained on 1-100 Hz. It may call brain activity an artifact. "
            "Fit and label data with that passband, or use find_artifacts."
        )


def _import_network() -> Any:
    try:
        from mne_icalabel.iclabel import iclabel_label_components
    except ImportError as error:
        raise ImportError(
            "ICLabel needs mne-icalabel and onnxruntime. In your copy of the "
            'mne-spectral-ica repository, run pip install ".[iclabel]".'
        ) from error
    return iclabel_label_components


def _eeg_info(info: mne.Info, picks: Array) -> mne.Info:
    """Describe the picked electrodes alone, at a whole and modest sampling rate."""
    sites = {info["ch_names"][pick]: info["chs"][pick]["loc"][:3] for pick in picks}
    new = mne.create_info(list(sites), min(round(info["sfreq"]), _FASTEST), "eeg")
    for channel, site in zip(new["chs"], sites.values(), strict=True):
        channel["loc"][:3] = site
    check_positions(new)
    montage = mne.channels.make_dig_montage(sites, coord_frame="head")
    return new.set_montage(montage, verbose="error")


def _read_sources(ica: ICA, insts: list[Any], eeg: Array, sfreq: float) -> Array:
    """Return the sources, each with the EEG's deviation, as mne-icalabel has them."""
    excerpt, pieces, squares, count = Excerpt(ica, insts, []), [], 0.0, 0
    up, down = (
        Fraction(sfreq / excerpt.sfreq).limit_denominator(1000).as_integer_ratio()
    )
    for channels, sources, _ in excerpt:
        squares += ((channels[eeg] - channels[eeg].mean(0)) ** 2).sum()
        count += channels[eeg].size
        pieces.append(resample_poly(sources, up, down, axis=1, padtype="reflect"))
    joined = np.hstack(pieces)
    deviations = joined.std(1, keepdims=True)
    gains = np.sqrt(squares / count) / np.where(deviations, deviations, 1)
    if isinstance(insts[0], mne.BaseEpochs):
        length = min(piece.shape[1] for piece in pieces)
        joined = np.array([piece[:, :length] for piece in pieces])
    if joined.shape[-1] < sfreq:
        raise ValueError(
            "ICLabel needs stretches of 1 s or more, got "
            f"{joined.shape[-1] / sfreq:.3g} s. Pass the Raw, or longer epochs."
        )
    return joined * gains


def _independent_groups(maps: Array, indices: Array) -> Iterator[list[int]]:
    """Split components so that each group's maps can be inverted."""
    group: list[int] = []
    for index in indices.tolist():
        if group and np.linalg.cond(maps[:, [*group, index]]) > _WORST_CONDITION:
            yield group
            group = []
        group.append(index)
    if group:
        yield group


def _stand_in(maps: Array, info: mne.Info) -> ICA:
    """Make an ICA of these maps and their pseudo-inverse."""
    ica, count = ICA(method="infomax"), maps.shape[1]
    ica.info, ica.ch_names, ica.current_fit = info, info["ch_names"], "raw"
    ica.n_components_, ica.pca_explained_variance_ = count, np.ones(count)
    ica.unmixing_matrix_, ica.pca_components_ = np.eye(count), np.linalg.pinv(maps)
    return ica


def _verdict(table: Array, threshold: float) -> Artifacts:
    """Turn the (n_components, 7) probabilities into labels and reasons."""
    scores, likeliest = table[:, 1:-1].max(1), table[:, 1:-1].argmax(1) + 1
    labels, reasons = [], []
    for row, score, kind in zip(table, scores, likeliest, strict=True):
        kept = "brain" if row.argmax() == 0 else "other"
        labels.append(_CLASSES[kind] if score >= threshold else kept)
        likely = [i for i in np.argsort(-row) if row[i] >= 0.05]
        parts = (f"{_CLASSES[i].replace('_', ' ')} {row[i]:.0%}" for i in likely)
        reasons.append(f"ICLabel gives {', '.join(parts)}.")
    return Artifacts(
        np.flatnonzero(scores >= threshold).tolist(),
        tuple(labels),
        scores,
        tuple(reasons),
        dict(zip(_CLASSES, table.T, strict=True)),
    )
