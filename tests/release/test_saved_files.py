"""Files saved by earlier releases open whole. Never regenerate them.

Each was fitted to a simulation. The archive beside them holds what the release that
wrote them computed for `probe`.
"""

import gzip
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
from contract.support import assert_close
from release.support import assert_cleans_alike

import mne_spectral_ica as msi

FOLDER = Path(__file__).parents[1] / "files" / "format-1"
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


@pytest.mark.parametrize("name", ["smica", "multiband", "sobi"])
def test_format_2(name):
    """These have line bands, a pending projector, and matrices for stock MNE."""
    path = FOLDER.with_name("format-2") / f"{name}-ica.fif"
    ica, stock = msi.read_spectral_ica(path), mne.preprocessing.read_ica(path)
    assert type(ica) is CLASSES[name]
    raw = probe(ica.info)
    with np.load(path.with_name("expected.npz")) as expected:
        assert_close(ica.filters_, expected[f"{name}_filters"], 1e-6)
        assert_close(ica.get_sources(raw).get_data(), expected[f"{name}_sources"], 1e-6)
        assert_close(
            stock.apply(raw.copy()).get_data(), expected[f"{name}_stock"], 1e-6
        )
        assert_close(ica.apply(raw).get_data(), expected[f"{name}_cleaned"], 1e-6)


@pytest.mark.parametrize("name", ["smica", "multiband"])
def test_format_1_saved_again_is_the_same_to_stock_mne(name, tmp_path):
    old, new = FOLDER / f"{name}-ica.fif", tmp_path / "a-ica.fif"
    msi.read_spectral_ica(old).save(new, verbose="error")
    icas = [mne.preprocessing.read_ica(path) for path in (old, new)]
    assert_close(*(ica.apply(probe(ica.info)) for ica in icas))


@pytest.fixture(scope="module")
def pickled():
    return pickle.loads(gzip.decompress((FOLDER / "pickles.pkl.gz").read_bytes()))


@pytest.mark.parametrize("name", [*CLASSES, "refined"])
def test_pickled_estimator(name, pickled, tmp_path):
    """It works as it did, and so does the file that it saves today."""
    pickled[name].save(tmp_path / "a-ica.fif", verbose="error")
    for ica in (pickled[name], msi.read_spectral_ica(tmp_path / "a-ica.fif")):
        assert type(ica) is CLASSES.get(name, msi.SMICA)
        raw = probe(ica.info)
        with np.load(FOLDER / "pickles.npz") as expected:
            if isinstance(ica, msi.SMICA):
                assert ica.score(raw) == pytest.approx(expected[f"{name}_score"])
            if isinstance(ica, msi.AJDC):
                assert_close(ica.get_band_variance_ratio(8, 13), expected["ajdc_ratio"])
            assert_close(ica.get_sources(raw).get_data(), expected[f"{name}_sources"])
            assert_close(ica.apply(raw).get_data(), expected[f"{name}_cleaned"])


def test_pickled_results(pickled):
    assert pickled["artifacts"].labels[0] == "blink"
    assert pickled["cospectra"].weights.sum() == pytest.approx(1)
    assert repr(pickled["count"]).startswith("<SourceCount | 4 source(s)")
    assert isinstance(pickled["fit"], msi.solvers.SMICAFit)
    assert isinstance(pickled["diagonalization"], msi.solvers.JointDiagonalization)
    assert "1000.0 mm" in repr(pickled["scores"])
    assert pickled["result"] == msi.CleaningResult("a_raw.fif", "failed", "Why.")


def test_pickled_unfitted_estimator_can_be_fitted(pickled):
    raw = mne.io.read_raw(FOLDER / "study" / "a_raw.fif")
    assert_close(
        pickled["unfitted"].fit(raw).patterns_, msi.SMICA(3).fit(raw).patterns_
    )


def test_cleaner_format_1():
    folder = FOLDER.parent / "cleaner-format-1"
    cleaner = msi.read_cleaner(folder / "sample-cleaner.npz")
    assert (cleaner.bads_, cleaner.line_freqs_) == (["C3"], [50.0])
    assert {"blink", "heartbeat"} <= set(cleaner.artifacts_.labels)
    raw = mne.io.read_raw(folder / "input_raw.fif", preload=True)
    assert_cleans_alike(cleaner.apply(raw), mne.io.read_raw(folder / "cleaned_raw.fif"))


@pytest.mark.parametrize("is_pickled", [False, True])
def test_cleaner_format_2(is_pickled):
    folder = FOLDER.parent / "cleaner-format-2"
    if is_pickled:
        cleaner = pickle.loads(gzip.decompress((folder / "sample.pkl.gz").read_bytes()))
    else:
        cleaner = msi.read_cleaner(folder / "sample-cleaner.npz")
    assert (cleaner.bads_, cleaner.line_freqs_) == (["C3"], [50.0])
    assert (cleaner.ica_.exclude, cleaner.quality_.verdict) == ([0, 3, 4, 7], "check")
    assert (cleaner.off_, cleaner.kept_spans_) == (["muscle"], [(2.0, 1.0, "bursts")])
    raw = mne.io.read_raw(folder / "input_raw.fif", preload=True)
    cleaned = cleaner.apply(raw, verbose="error").pick("eeg")
    assert_close(cleaned, mne.io.read_raw(folder / "cleaned_raw.fif").pick("eeg"), 1e-2)
