import mne
import pytest
from contract.support import assert_close

import mne_spectral_ica as msi


@pytest.mark.filterwarnings("ignore:Components .* same spectrum")
def test_it_gives_the_samples_of_the_command(data_file, tmp_path):
    fname = data_file("eeglab/eeglab_data.set")
    raw = mne.io.read_raw(fname, preload=True).crop(0, 60)
    raw.set_channel_types({"EOG1": "eog", "EOG2": "eog"})
    raw.save(tmp_path / "a_raw.fif", fmt="double")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif", preload=True)
    result = msi.clean_file(tmp_path / "a_raw.fif", tmp_path / "out", report=False)
    cleaner = msi.Cleaner().fit(raw)
    assert cleaner.ica_.exclude == result.exclude != []
    assert_close(cleaner.apply(raw), mne.io.read_raw(result.outputs["cleaned"]), 1e-6)


@pytest.mark.parametrize(
    "ica", [None, mne.preprocessing.ICA(5, method="picard", random_state=0)]
)
def test_it_is_saved_whole(ica, tmp_path):
    raw = msi.simulation.simulate_eeg(16, n_sources=4, artifacts="blink").raw
    cleaner = msi.Cleaner(ica).fit(raw).save(tmp_path / "a-cleaner.npz")
    read = msi.read_cleaner(tmp_path / "a-cleaner.npz")
    assert "blink" in read.artifacts_.labels
    assert_close(read.apply(raw.copy()), cleaner.apply(raw.copy()), 1e-6)
