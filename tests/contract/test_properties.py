"""Invariants, on drawn inputs."""

from unittest.mock import patch

import mne
import numpy as np
import pytest
from contract.support import (
    assert_close,
    assert_same_fit,
    base,
    base_fit,
    clean,
    examples,
    mark,
    saves,
    with_data,
)
from hypothesis import given
from hypothesis import strategies as st

from mne_spectral_ica import read_spectral_ica
from mne_spectral_ica.filters import blocks
from mne_spectral_ica.recording import reader

seeds = st.integers(0, 2**31)
exclusions = st.sets(st.integers(0, 5), min_size=1)


@st.composite
def recordings(draw):
    """Noise of any length, rate and size, perhaps with a bad span."""
    rng = np.random.default_rng(draw(seeds))
    size = draw(st.integers(2, 3000))
    info = mne.create_info(base().raw.ch_names, draw(st.floats(20, 2000)), "eeg")
    scale = 10.0 ** draw(st.integers(-6, 0))
    raw = mne.io.RawArray(scale * rng.normal(size=(32, size)), info)
    if draw(st.booleans()):
        mark(raw, raw.times[-1] * rng.uniform(0, 0.5), raw.times[-1] / 4)
    return raw


@examples(10)
@given(raw=recordings())
def test_removing_nothing_is_the_identity(kind, raw):
    assert_close(base_fit(kind).apply(raw.copy()), raw, 0)


@examples(10)
@given(raw=recordings(), exclude=exclusions, gain=st.floats(-3, 3))
def test_cleaning_is_linear(kind, raw, exclude, gain):
    """Up to the fitted mean, as in MNE: the weights of a mixture sum to one."""

    def cleaned(data):
        return clean(base_fit(kind), with_data(raw, data), exclude).get_data()

    one, two = raw.get_data(), raw.get_data()[::-1, ::-1]
    mixed = cleaned(gain * one + (1 - gain) * two)
    assert_close(mixed, gain * cleaned(one) + (1 - gain) * cleaned(two))


@examples(3)
@given(seed=seeds, power=st.floats(-9, 9), exclude=exclusions)
def test_scaling_and_permuting_channels(kind, seed, power, exclude):
    raw, order = base().raw, np.random.default_rng(seed).permutation(32)
    other = with_data(raw, raw.get_data() * 10**power).pick(order)
    ica, usual = kind().fit(other), base_fit(kind)
    assert_close(ica.patterns_ / 10**power, usual.patterns_[order], 1e-3)
    wanted = clean(usual, raw, exclude).get_data(order)
    assert_close(clean(ica, other, exclude).get_data() / 10**power, wanted, 1e-3)


@pytest.mark.slow
@examples(2)
@given(values=st.integers(2**14, 2**17), exclude=exclusions)
def test_chunks_agree_with_the_whole(kind, values, exclude):
    raw, usual = base().raw, base_fit(kind)
    with patch.object(reader, "CHUNK_VALUES", values):
        assert_same_fit(kind().fit(raw), usual)
    long = with_data(raw, np.tile(raw.get_data(), 4))
    with patch.object(blocks, "CHUNK_VALUES", 2**30):
        whole = clean(usual, long, exclude)
    with patch.object(blocks, "CHUNK_VALUES", values):
        assert_close(clean(usual, long, exclude), whole, 1e-8)


@saves
@examples(4)
@given(raw=recordings(), exclude=exclusions, label=st.text(max_size=8))
def test_saving_and_reading_changes_nothing(kind, tmp_path, raw, exclude, label):
    # The first save is slow, and the cached fit keeps what it computed.
    ica = base_fit(kind).save(tmp_path / "a-ica.fif", overwrite=True).copy()
    ica.exclude, ica.labels_ = sorted(exclude), {label: sorted(exclude)}
    ica.save(tmp_path / "a-ica.fif", overwrite=True)
    read = read_spectral_ica(tmp_path / "a-ica.fif")
    assert read.labels_ == ica.labels_
    assert_close(read.apply(raw.copy()), ica.apply(raw.copy()), 0)
