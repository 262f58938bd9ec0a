"""Damage in a few samples does not spoil the pictures of the sound ones."""

import base64

import numpy as np
import pytest
from cleaning.scenes import fitted, in_epochs, plus, scene
from numpy.testing import assert_allclose
from scipy.signal import detrend

from mne_spectral_ica.recording.spans import Span
from mne_spectral_ica.report.excerpt import Pair, read_excerpt
from mne_spectral_ica.report.moments import read_view
from mne_spectral_ica.review._signals import Signals
from mne_spectral_ica.study.saved_recordings import Corrections

JUMP = 128 * 21


@pytest.fixture(scope="module")
def damaged():
    raw = scene().raw
    part = np.random.default_rng(0).normal(0, 2e-3, (19, 1)) * (raw.times >= JUMP / 128)
    part[3, 700] = 0.05
    return plus(raw, part)


@pytest.mark.parametrize("is_cut", [False, True], ids=["raw", "epochs"])
def test_spectra_and_sources_are_those_of_the_sound_samples(damaged, is_cut):
    found = []
    for raw in (damaged, scene().raw):
        inst = in_epochs(raw, 2.0) if is_cut else raw
        pair = Pair(fitted(), inst, fitted().assess(inst).spans)
        found.append(read_excerpt(pair))
    ours, wanted = found
    assert_allclose(ours.spectra.sum((1, 2)), wanted.spectra.sum((1, 2)), 0.3)
    assert ours.source_powers.max() < 2 * wanted.source_powers.max()


def test_a_jump_does_not_tilt_the_traces_beside_it(damaged):
    cleaner, span = fitted(), Span(JUMP - 300, JUMP + 300)
    spans, rows = cleaner.assess(damaged).spans, list(range(19))
    window = Signals(cleaner, damaged, spans).window(
        Corrections.of(cleaner), span.start, span.stop, rows, 1000, "signals"
    )
    values = np.frombuffer(base64.b64decode(window["traces"]["after"]["values"]), "<f4")
    sound = 1e6 * cleaner.apply(scene().raw.copy()).get_data(
        None, span.start, span.stop
    )
    in_report = read_view(Pair(cleaner, damaged, spans), span)[1]
    for drawn in (values.reshape(19, -1), in_report):
        for side in (slice(0, 300), slice(301, 600)):
            assert_allclose(drawn[:, side], detrend(sound[:, side]), atol=5)
        assert np.abs(drawn[:, 300]).max() > 1000
