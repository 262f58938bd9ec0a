"""Rank-deficient data, and data at any scale."""

import mne
import numpy as np
import pytest
from contract.support import (
    assert_close,
    assert_identity,
    assert_recovery,
    assert_same_fit,
    base,
    clean,
    doubts_allowed,
    recovery,
    simulate_meg,
    takes,
    with_data,
)


def test_base(ica, raw):
    assert recovery(ica.patterns_, base().patterns) > 0.95
    assert isinstance(ica, mne.preprocessing.ICA)
    assert ica.converged_ and ica.n_iter_ > 0 and ica.rank_ == 32
    assert_identity(ica, raw)
    assert (np.diff(np.linalg.norm(ica.patterns_, axis=0)) <= 0).all()
    assert (ica.patterns_.max(0) > -ica.patterns_.min(0)).all()
    sources = ica.get_sources(raw).get_data()
    np.testing.assert_allclose(sources.std(1), 1, atol=0.15)
    removed = raw.get_data() - clean(ica, raw, [1, 2]).get_data()
    assert_close(removed, ica.patterns_[:, 1:3] @ sources[1:3])


@pytest.mark.parametrize("projection", [False, True])
def test_average_reference(kind, raw, projection):
    raw.set_eeg_reference(projection=projection)
    with mne.utils.catch_logging() as log:
        ica = kind().fit(raw, verbose="info")
    assert "rank 31" in log.getvalue()
    assert_identity(ica, raw)
    assert_recovery(kind, ica, base().patterns - base().patterns.mean(0))
    with pytest.raises(ValueError, match="rank.*31"):
        kind(32).fit(raw)


@pytest.mark.parametrize("n_components", [None, 31])
def test_average_reference_with_many_components(kind, raw, n_components):
    raw.set_eeg_reference().crop(0, 20)
    with doubts_allowed():
        ica = kind(n_components, max_iter=10).fit(raw)
    assert_identity(ica, raw)
    assert np.abs(ica.patterns_.sum(0)).max() < 1e-9 * np.abs(ica.patterns_).max()


@pytest.mark.parametrize("name", ["lower_raw.fif", "lower.edf"])
def test_interpolated_and_cleaned_earlier(kind, raw, name, tmp_path):
    raw.info["bads"] = ["Cz", "F3", "O1"]
    raw.interpolate_bads()
    both = (
        raw.copy()
        .crop(0, 0.025)
        .apply_function(lambda _: base().patterns, channel_wise=False)
    )
    both.info["bads"] = ["Cz", "F3", "O1"]
    data = raw.get_data()
    gone = np.linalg.svd(data, full_matrices=False)[0][:, [8, 12]]
    keep = np.eye(32) - gone @ gone.T
    raw, path = with_data(raw, keep @ data), tmp_path / name
    if path.suffix == ".fif":
        raw.save(path, fmt="single")
    else:
        raw.export(path)
    raw = mne.io.read_raw(path, preload=True)
    ica = kind().fit(raw)
    assert ica.rank_ == 27
    assert_recovery(kind, ica, keep @ both.interpolate_bads().get_data())
    assert_identity(ica, raw)
    assert kind(rank={"eeg": 20}).fit(raw).rank_ == 20


@pytest.mark.slow
def test_low_rank_meg_joined_with_zeros(kind):
    raw, patterns = simulate_meg(slice(None), n_fields=64)
    data = raw.get_data()
    data[:, 2000:2400] = 0
    runs = [with_data(raw, part) for part in np.split(data, 2, axis=1)]
    raw = mne.concatenate_raws(runs)
    ica = kind().fit(raw)
    assert ica.rank_ == 64
    assert_recovery(kind, ica, patterns)
    assert_identity(ica, raw)


@pytest.mark.parametrize("scale", [1e-8, 1e6])
def test_scale(kind, ica, raw, scale):
    other = kind().fit(with_data(raw, raw.get_data() * scale))
    assert other.rank_ == 32
    assert_same_fit(other, ica, scale=scale)


def test_offset(kind, ica, raw):
    offsets = 1e-2 * np.random.default_rng(0).normal(size=(32, 1))
    shifted = with_data(raw, raw.get_data() + offsets)
    other = kind().fit(shifted)
    assert other.rank_ == 32
    assert_same_fit(other, ica)
    assert_close(
        clean(other, shifted).get_data() - offsets, clean(ica, raw).get_data(), 1e-3
    )


def test_drift(kind, raw):
    rng = np.random.default_rng(0)
    slow = [raw.times / 60, np.sin(0.1 * raw.times), np.cos(0.3 * raw.times)]
    drifting = with_data(raw, raw.get_data() + 1e-3 * rng.normal(size=(32, 3)) @ slow)
    ica = kind().fit(drifting)
    assert ica.rank_ == 32
    assert_recovery(kind, ica)
    assert_identity(ica, drifting)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_components": 0}, "n_components"),
        ({"n_components": "many"}, "n_components"),
        ({"rank": 40}, "rank"),
        ({"rank": {"meg": 10}}, "rank"),
        ({"fmax": 150}, "Nyquist"),
        ({"max_iter": 0}, "max_iter"),
    ],
)
def test_bad_options_are_named(kind, raw, options, message):
    if all(takes(kind, name) for name in options):
        with pytest.raises(ValueError, match=message):
            kind(**options).fit(raw)
    else:
        with pytest.raises(TypeError, match="unexpected keyword"):
            kind(**options)


def test_automatic_count(kind, raw):
    with doubts_allowed():
        ica = kind("auto").fit(raw)
    assert kind.per_band or abs(ica.n_components_ - 6) <= 1
    assert_recovery(kind, ica, slack=0.05)
