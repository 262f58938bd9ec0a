"""How far stock MNE's cleaning with a saved SMICA is from that of the estimator."""

import tempfile
from pathlib import Path

import mne
from common import DATA, print_table, read_eegbci, read_eeglab

from mne_spectral_ica import SMICA, find_artifacts


def read_meg():
    raw = mne.io.read_raw(DATA / "meg" / "sample_24s_raw.fif", preload=True)
    return raw.pick(["mag", "eog"], exclude="bads").apply_proj().filter(1, None)


RECORDINGS = {
    "PhysioNet, subject 1": lambda: read_eegbci(1, 3),
    "PhysioNet, subject 2": lambda: read_eegbci(2, 3),
    "EEGLAB's tutorial": read_eeglab,
    "MNE's sample, magnetometers": read_meg,
}


def band_powers(data, sfreq):
    """Return the power of all channels in each 5 Hz from 1 to 61 Hz."""
    psd, _ = mne.time_frequency.psd_array_welch(data, sfreq, 1, 61, round(sfreq))
    return psd.sum(0)[:60].reshape(-1, 5).sum(1)


def compare(raw):
    """Return the differences in percent, for the automatically chosen components."""
    ica = SMICA(20).fit(raw)
    ica.exclude = find_artifacts(ica, raw).exclude
    with tempfile.TemporaryDirectory() as folder:
        ica.save(Path(folder, "a-ica.fif"))
        stock = mne.preprocessing.read_ica(Path(folder, "a-ica.fif"))
    before = raw.get_data(ica.ch_names)
    ours, theirs = (
        one.apply(raw.copy()).get_data(ica.ch_names) for one in (ica, stock)
    )
    powers = [band_powers(data, raw.info["sfreq"]) for data in (theirs, before)]
    return [
        len(ica.exclude),
        100 * (theirs - ours).std() / ours.std(),
        100 * (theirs - ours).std() / (before - ours).std(),
        100 * max((powers[0] / powers[1]).max() - 1, 0.0),
    ]


if __name__ == "__main__":
    print_table(
        ["Recording", "Removed", "% of cleaned", "% of removed", "% power added"],
        [[name, *compare(read())] for name, read in RECORDINGS.items()],
    )
