"""Files saved by earlier releases open whole. Never regenerate them.

Each was fitted to a simulation. The archive beside them holds what the release that
wrote them computed for `probe`.
"""

from pathlib import Path

import mne
import numpy as np
import pytest
from contract.support import assert_close

import mne_spectral_ica as msi

FOLDER = Path(__file__).parent / "files" / "format-1"
CLASSES = {
    "smica": msi.SMICA,
    "ajdc": msi.AJDC,
    "sobi": msi.SOBI,
    "multiband": msi.MultiBandICA,
    "color": msi.ColorICA,
    "factor": msi.FactorICA,
    "ifa": msi.FactorICA,
}


def probe(info):
    """Chirps, which need no random generator."""
    phases = np.outer(np.arange(1, 9) / 1000, np.arange(200) ** 2)
    return mne.io.RawArray(1e-5 * np.cos(phases), info)


@pytest.mark.parametrize("name", CLASSES)
def test_format_1(name):
    ica = msi.read_spectral_ica(FOLDER / f"{name}-ica.fif")
    assert type(ica) is CLASSES[name]
    assert (ica.exclude, ica.labels_, ica.rank_) == ([0], {"blink": [0]}, 8)
    raw = probe(ica.info)
    with np.load(FOLDER / "expected.npz") as expected:
        assert_close(ica.patterns_, expected[f"{name}_patterns"], 1e-6)
        assert_close(ica.source_powers_, expected[f"{name}_powers"], 1e-6)
        assert_close(ica.get_sources(raw).get_data(), expected[f"{name}_sources"], 1e-6)
        assert_close(ica.apply(raw).get_data(), expected[f"{name}_cleaned"], 1e-6)
