"""The Cleaners that release 0.2 saved or pickled open whole. Never regenerate them.

Each was fitted to a simulation, and lies beside an input and that release's output.
Between them they use every part of format 1:

eeg
    Hum, a blink, the muscle filter with a spared rhythm, the average beat timed by an
    ECG, a noisy channel and two bridged ones.
stock
    MNE's own ICA, the average blink, an average reference and a channel marked as bad.
meg
    Both sensor types, a pending projector and a component named in ``exclude``.
corrected
    A blink with companions. After the fit, a component and a channel were added to
    those removed, and a bad channel was given back.
"""

import gzip
import json
import pickle
from pathlib import Path

import mne
import numpy as np
import pytest
from contract.support import assert_close
from release.support import assert_cleans_alike

import mne_spectral_ica as msi
from mne_spectral_ica.simulation import simulate_eeg

FOLDER = Path(__file__).parents[1] / "files" / "release-0.2"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def unpickled(name):
    return pickle.loads(gzip.decompress((FOLDER / "pickles.pkl.gz").read_bytes()))[name]


def assert_quality(quality, expected):
    assert quality.verdict == expected["verdict"]
    assert list(quality.reasons) == expected["reasons"]
    scores = {name: getattr(quality.scores, name) for name in expected["scores"]}
    assert scores == pytest.approx(expected["scores"])


def assert_spans(spans, expected):
    assert list(spans.description) == [kind for *_, kind in expected["spans"]]
    times = np.array([span[:2] for span in expected["spans"]])
    assert_close(np.c_[spans.onset, spans.duration], times, 1e-6)


def assert_whole(cleaner, name):
    expected = EXPECTED[name]
    for key in "bads_ bad_reasons_ interpolated_ line_freqs_ steps_".split():
        assert getattr(cleaner, key) == expected[key], key
    assert set(expected["notes_"]) <= set(cleaner.notes_)
    assert cleaner.ica_.exclude == expected["exclude"]
    assert list(cleaner.artifacts_.labels) == expected["labels"]
    assert_quality(cleaner.quality_, expected)
    assert_spans(cleaner.spans_, expected)
    raw = mne.io.read_raw(FOLDER / f"{name}_raw.fif", preload=True)
    cleaned = mne.io.read_raw(FOLDER / f"{name}_cleaned_raw.fif")
    assert_cleans_alike(cleaner.apply(raw), cleaned)
    assert raw.info["bads"] == cleaned.info["bads"]


@pytest.mark.parametrize("name", EXPECTED)
def test_a_saved_cleaner_is_whole_and_stays_so_when_saved_again(name, tmp_path):
    cleaner = msi.read_cleaner(FOLDER / f"{name}-cleaner.npz")
    assert_whole(cleaner, name)
    cleaner.save(tmp_path / "a-cleaner.npz")
    assert_whole(msi.read_cleaner(tmp_path / "a-cleaner.npz"), name)


@pytest.mark.parametrize("name", ["eeg", "meg", "corrected"])
def test_a_pickled_cleaner_is_whole_and_can_be_saved(name, tmp_path):
    cleaner = unpickled(name)
    assert_whole(cleaner, name)
    cleaner.save(tmp_path / "a-cleaner.npz")
    assert_whole(msi.read_cleaner(tmp_path / "a-cleaner.npz"), name)


@pytest.mark.parametrize("is_pickled", [False, True])
def test_options_are_kept_and_corrections_can_be_judged_and_undone(is_pickled):
    path = FOLDER / "corrected-cleaner.npz"
    cleaner = unpickled("corrected") if is_pickled else msi.read_cleaner(path)
    assert (cleaner.highpass, cleaner.n_jobs) == (1.5, 1)
    assert cleaner.keep_channels in ("Fp1", ["Fp1"])
    assert "corrected after this verdict" in repr(cleaner)
    raw = mne.io.read_raw(FOLDER / "study" / "a_raw.fif", preload=True)
    corrected = cleaner.assess(raw).quality.scores.power_ratio
    cleaner.ica_.exclude.remove(3)
    cleaner.bads_[:] = ["C3"]
    assert "corrected after this verdict" not in repr(cleaner)
    undone = cleaner.assess(raw).quality.scores.power_ratio
    assert undone == pytest.approx(cleaner.quality_.scores.power_ratio, abs=0.015)
    assert corrected != pytest.approx(undone, abs=1e-4)


def test_pickled_unfitted_cleaners_can_be_fitted():
    raw = simulate_eeg(12, sfreq=100.0, duration=20, n_sources=3, artifacts="blink").raw
    options = dict(steps=["line", "components"], kinds="blink", highpass=1.5)
    new = {"default": msi.Cleaner(), "unfitted": msi.Cleaner(msi.SMICA(4), **options)}
    for name, cleaner in new.items():
        old = unpickled(name)
        assert repr(old) == repr(cleaner)
        assert_close(*(one.fit(raw).apply(raw.copy()) for one in (old, cleaner)))


def test_pickled_results():
    expected = EXPECTED["corrected"]
    assessment, artifacts, result = map(
        unpickled, ("assessment", "artifacts", "result")
    )
    assert isinstance(assessment, msi.Assessment)
    assert_quality(assessment.quality, expected)
    assert_spans(assessment.spans, expected)
    assert assessment.removed["components"].shape == assessment.times.shape
    assert_quality(unpickled("quality"), expected)
    assert unpickled("scores") == unpickled("quality").scores
    assert isinstance(artifacts, msi.Artifacts)
    assert list(artifacts.labels) == expected["labels"] and "blink" in repr(artifacts)
    assert isinstance(result, msi.CleaningResult)
    assert (result.exclude, result.bads, result.corrected) == ([0, 3], ["T8"], True)
    for one in (assessment, assessment.quality, result):  # a new field has a default
        assert all(hasattr(one, name) for name in one.__dataclass_fields__)
