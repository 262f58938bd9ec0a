"""The methods that the phantom study compares: each turns a recording into maps."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import mne
from mne.preprocessing import ICA, maxwell_filter

from .._typing import Array, Seed
from ..estimators import AJDC, SMICA
from ..estimators.patterns import get_patterns
from ._phantom_blocks import Block

Extractor = Callable[[Block], Array]


def select_methods(
    methods: str | Sequence[str] | Mapping[str, str | ICA],
    n_components: int,
    frequency: float,
    random_state: Seed,
) -> dict[str, Extractor]:
    """Map each label to a function that returns maps (n_picked, n_maps)."""
    stock = partial(ICA, n_components, random_state=random_state, verbose=False)
    known: dict[str, Extractor] = {
        "SMICA": lambda block: _ica_maps(SMICA(n_components), block),
        "JDIAG": lambda block: _ica_maps(AJDC(n_components, weights="samples"), block),
        "Picard": lambda block: _ica_maps(stock(method="picard"), block),
        "FastICA": lambda block: _ica_maps(stock(method="fastica"), block),
        "Infomax": lambda block: _ica_maps(
            stock(method="infomax", fit_params={"extended": True}), block
        ),
        "SSD": partial(_ssd_map, frequency),
        "Maxwell": _maxwell_map,
    }
    by_lower_case = {name.lower(): extract for name, extract in known.items()}
    if isinstance(methods, str):
        methods = [methods]
    if not isinstance(methods, Mapping):
        methods = {name: name for name in methods}
    if not methods:
        raise ValueError(f"methods is empty; choose from {list(known)}.")
    selected: dict[str, Extractor] = {}
    for label, method in methods.items():
        if isinstance(method, ICA) and isinstance(label, str):
            selected[label] = partial(_ica_maps, method)
        elif str(method).lower() in by_lower_case:
            selected[str(label)] = by_lower_case[str(method).lower()]
        else:
            raise ValueError(
                f"Unknown method {method!r}; choose from {list(known)}, or pass a dict "
                "of labels and ICA objects."
            )
    return selected


def _ica_maps(ica: ICA, block: Block) -> Array:
    return get_patterns(ica.copy().fit(block.picked))


def _ssd_map(frequency: float, block: Block) -> Array:
    """Find the map with most power at a frequency, relative to its flanks."""
    from mne.decoding import SSD  # slow to import

    info = block.picked.info
    if not 8 < frequency < info["sfreq"] / 2 - 8:
        raise ValueError(
            "SSD needs 8 Hz on both sides of frequency, between 0 Hz and the Nyquist "
            f"frequency of {info['sfreq'] / 2} Hz, got {frequency}."
        )
    signal, flanks = (
        {
            "l_freq": frequency - width,
            "h_freq": frequency + width,
            "l_trans_bandwidth": 1.0,
            "h_trans_bandwidth": 1.0,
        }
        for width in (2.0, 6.0)
    )
    ssd = SSD(info, signal, flanks, sort_by_spectral_ratio=False)
    return ssd.fit(block.picked.get_data(reject_by_annotation="omit")).patterns_[:1].T


def _maxwell_map(block: Block) -> Array:
    """Average the bursts, Maxwell-filter the average, and take its peak."""
    if len(block.onsets) < 2:
        raise ValueError(
            "The Maxwell method averages over bursts and needs their events. "
            "Pass stim_channel, or leave it out of methods."
        )
    meg = block.meg
    # The filter is linear, so it may follow the averaging, where it costs far less.
    average = mne.io.RawArray(block.epochs(meg).average(picks="all").data, meg.info)
    filtered = maxwell_filter(average, origin=block.origin)
    peak = filtered.get_data("mag").std(axis=0).argmax()
    return filtered.get_data(block.picked.ch_names)[:, [peak]]
