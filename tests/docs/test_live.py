"""The page on live data runs, and does what it says."""

import mne
import numpy as np
import pytest


@pytest.mark.slow
def test_live(follow, eegbci, lsl, tmp_path):
    eegbci(1, 3, highpass=None).crop(tmax=60).save(tmp_path / "recording_raw.fif")
    found = follow("doc/live.rst", tmp_path)
    rows = [found["raw"].ch_names.index(name) for name in ("Fpz", "Oz")]
    old, new = found["later"][rows], found["cleaned"][rows]
    # Drift stays, so the blinks are measured above it.
    fast = mne.filter.filter_data(np.array([old[0], new[0]]), 160, 1, None)
    assert np.ptp(fast[1]) < 0.7 * np.ptp(fast[0])
    assert np.corrcoef(old[1], new[1])[0, 1] > 0.9
    assert np.isfinite(found["search"].cv_results_["mean_test_score"]).all()
