"""Real recordings, which have no planted answer."""

import mne
import numpy as np
import pytest
from contract.support import (
    assert_close,
    assert_identity,
    clean,
    cosines,
    doubts_allowed,
)


@pytest.fixture(autouse=True)
def _doubts():
    with doubts_allowed():
        yield


@pytest.mark.slow
def test_eeglab_continuous_and_epoched(kind, data_file):
    raw = mne.io.read_raw(data_file("eeglab/eeglab_data.set"), preload=True)
    name = data_file("eeglab/eeglab_data_epochs_ica.set")
    epochs = mne.read_epochs_eeglab(name, verbose="error")
    # EEGLAB's own decomposition, stored in the file, has the blink at the front.
    theirs = mne.preprocessing.read_ica_eeglab(name, verbose="error").get_components()
    front = epochs.ch_names.index("FPz")
    blink = theirs[:, [np.argmax(np.abs(theirs[front]) / theirs.std(0))]]
    for inst in (raw, epochs):
        ica = kind(16).fit(inst, picks=inst.ch_names)
        assert ica.rank_ == 32
        assert_identity(ica, inst)
        if inst is raw:
            assert cosines(ica.patterns_, blink).max() > 0.8


def test_vectorview_with_projectors(kind, data_file):
    raw = mne.io.read_raw(data_file("meg/vectorview_empty_room_raw.fif"), preload=True)
    ica = kind(4, max_iter=20).fit(raw, picks="mag")
    projected = raw.copy().apply_proj()
    assert ica.rank_ == mne.compute_rank(projected.copy().pick("mag"), "info")["mag"]
    assert_identity(ica, raw)
    assert_close(clean(ica, raw).apply_proj(), clean(ica, projected), 1e-6)


@pytest.mark.slow
def test_vectorview_after_maxwell_filter(kind, maxwell_filtered):
    raw = maxwell_filtered
    ica = kind(4, max_iter=20).fit(raw)
    assert ica.rank_ == mne.compute_rank(raw, "info")["meg"] < 90
    assert_identity(ica, raw)


@pytest.fixture(scope="module")
def maxwell_filtered(data_file):
    raw = mne.io.read_raw(data_file("meg/vectorview_empty_room_raw.fif"), preload=True)
    return mne.preprocessing.maxwell_filter(
        raw.del_proj(), coord_frame="meg", origin=(0, 0, 0.04), verbose="error"
    )


# Twenty iterations on two seconds of data leave two of SMICA's maps nearly alike.
@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Some components cancel each other")
@pytest.mark.parametrize("picks", ["eeg", "meg"])
def test_ctf(kind, data_file, picks):
    raw = mne.io.read_raw(data_file("meg/ctf_raw.fif"), preload=True)
    raw.info["bads"] += ["EEG060"]  # flat
    ica = kind(3, max_iter=20).fit(raw, picks=picks)
    assert set(ica.info.get_channel_types()) == {"eeg" if picks == "eeg" else "mag"}
    assert_identity(ica, raw)
    others = [name for name in raw.ch_names if name not in ica.ch_names]
    assert_close(clean(ica, raw).get_data(others), raw.get_data(others), 0)

    raw.apply_gradient_compensation(3 - raw.compensation_grade)
    if picks == "eeg":
        assert_identity(ica, raw)
    else:
        for method in (ica.apply, ica.get_sources):
            with pytest.raises(
                (RuntimeError, ValueError), match="[Cc]ompensation grade"
            ):
                method(raw)
