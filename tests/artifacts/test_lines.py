"""A recording has one mains frequency."""

import numpy as np
import pytest
from cleaning.scenes import plus, scene

from mne_spectral_ica import SMICA, Cleaner
from mne_spectral_ica.simulation import simulate_eeg


def fates(raw):
    cleaner = Cleaner(SMICA(2), steps="line").fit(raw)
    return {
        round(line.freq): (line.origin == "the mains", line.is_removed)
        for line in cleaner.named_steps_["line"].lines
    }


@pytest.mark.parametrize(
    ("stated", "size", "is_cortical", "wanted"),
    [
        (None, 0.3, False, {50: (False, True), 60: (True, True)}),
        (None, 0.3, True, {50: (False, False), 60: (True, True)}),
        (None, 3, False, {50: (True, True), 60: (False, True)}),
        (60, 3, False, {50: (False, True), 60: (True, True)}),
    ],
    ids=["a device", "a response", "the stronger", "the stated"],
)
def test_only_one_of_two_lines_is_the_mains(stated, size, is_cortical, wanted):
    raw = scene((), sfreq=256.0).raw  # where neither is an alias of the other
    maps = np.random.default_rng(0).normal(size=(19, 2))
    if is_cortical:
        maps[:, 0] = simulate_eeg(19, duration=2.0, random_state=5).patterns[:, 0]
    maps *= raw.get_data().std() / maps.std(0) * [size, 1]
    raw = plus(raw, maps @ np.sin(2 * np.pi * np.outer([50, 60], raw.times)))
    raw.info["line_freq"] = stated
    assert fates(raw) == wanted


@pytest.mark.slow
def test_a_faint_line_at_50_hz_is_not_the_mains_in_america(eegbci):
    found = fates(eegbci(2, 3).set_eeg_reference())
    assert found[60] == (True, True) and not found[50][0]
