"""What the tests of the server and of its page share."""

import csv

import mne
import numpy as np
from scipy.signal import detrend

from mne_spectral_ica.study.saved_recordings import SavedRecording

FIRST, SECOND = "sub-01 & #é%/rest", "sub-02/rest"


def written(out, name=FIRST):
    """Return the cleaned file's samples in µV, with any epochs end to end."""
    path = SavedRecording(out, name).result.outputs["cleaned"]
    if name == FIRST:
        return 1e6 * mne.io.read_raw(path, verbose="error").get_data()
    return 1e6 * np.hstack(mne.read_epochs(path, verbose="error").get_data())


def assert_shows(drawn, samples):
    """Traces lose their offset and slope. A window's context differs from a file's."""
    expected = detrend(samples)
    np.testing.assert_allclose(drawn, expected, atol=5e-3 * np.ptp(expected))


def summary(out):
    with open(out / "summary.tsv", encoding="utf-8", newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file, delimiter="\t")}
