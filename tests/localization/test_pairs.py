import numpy as np
import pytest

from mne_spectral_ica.localization._pairs import clearly_bilateral
from mne_spectral_ica.solvers.dipole_search import DipoleFit


def is_chosen(single=0.3, pair=0.05, apart=0.08, fields=((1, 0), (0, 1))):
    positions = np.array([[[-apart / 2, 0, 0], [apart / 2, 0, 0]]])
    pairs = DipoleFit(positions, None, np.array([fields]), np.array([pair]), None)
    # Weights may have moved the single dipole to where it explains nothing.
    singles = DipoleFit(None, None, None, np.ones(1), np.array([single]))
    return clearly_bilateral(singles, pairs)[0]


@pytest.mark.parametrize(
    "doubt",
    [
        {"pair": 0.2},
        {"single": 0.01, "pair": 0.001},
        {"apart": 0.02},
        {"fields": ((1, 0), (0, 0.2))},
        {"fields": ((1, 0.1), (-1, 0.1))},
    ],
    ids=["little better", "one suffices", "too close", "one is weak", "they cancel"],
)
def test_any_doubt_keeps_the_single_dipole(doubt):
    assert is_chosen()
    assert not is_chosen(**doubt)
