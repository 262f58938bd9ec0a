"""Long recordings stay in their files, and those that cannot fit are refused."""

import mne
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import clean_file
from mne_spectral_ica.io import export, inputs, memory, reading


@pytest.fixture
def never_loaded(monkeypatch):
    def start():
        monkeypatch.setattr(inputs, "_MOST_LOADED", 0)
        monkeypatch.setattr(export, "_PIECE_VALUES", 19_000)
        monkeypatch.setattr(mne.io.BaseRaw, "load_data", None)

    return start


@pytest.mark.filterwarnings("ignore:BrainVision cannot hold")
@pytest.mark.parametrize("suffix, fmt", [(".fif", "fif"), (".edf", "brainvision")])
def test_streamed_and_loaded_agree(suffix, fmt, raw, save, out, quick, never_loaded):
    raw.set_annotations(mne.Annotations([3, 20], [1, 0], ["BAD_move", "go"]))
    fname = save(inst=raw).with_suffix(suffix)
    if suffix != ".fif":
        raw.export(fname, verbose="error")
    loaded = clean_file(fname, out / "a", format=fmt, **quick)
    never_loaded()
    streamed = clean_file(fname, out / "b", format=fmt, **quick)
    a, b = (mne.io.read_raw(one.outputs["cleaned"]) for one in (loaded, streamed))
    assert_allclose(a.get_data(), b.get_data(), rtol=0, atol=1e-11)
    assert a.annotations == b.annotations and loaded.scores == streamed.scores


def test_a_truncated_long_file_is_named(save, clean, never_loaded):
    fname = save()
    fname.write_bytes(fname.read_bytes()[:200_001])
    never_loaded()
    assert "damaged, incomplete" in clean(fname).only_error()


@pytest.mark.parametrize(
    "name, flags, words",
    [
        ("a.fif", [], "A fit holds 30 s of 19 channels at 128 Hz"),
        ("a-epo.fif", [], "This kind of file is loaded whole"),
        ("a.fif.gz", ["--picks", "C3", "C4"], "compressed"),
        ("a.fif", ["--picks", "C3", "C4", "--format", "edf"], "--format fif"),
    ],
)
def test_too_large(name, flags, words, raw, save, clean, out, monkeypatch):
    inst = mne.make_fixed_length_epochs(raw, preload=True) if "epo" in name else raw
    for module in (memory, reading):
        monkeypatch.setattr(module, "memory_limit", lambda: 1e6)
    monkeypatch.setattr(inputs, "fingerprint", None)  # which reads the whole file
    line = clean(save(name, inst), *flags).only_error()
    assert words in line and "GB of memory. The limit here is 0.001 GB" in line
    assert not out.exists()
