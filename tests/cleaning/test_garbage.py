"""Whatever is plainly not EEG is removed or marked, or else the verdict says so."""

from functools import cache

import mne
import numpy as np
import pytest
from cleaning.garbage import KINDS, spoil
from cleaning.scenes import in_epochs, scene
from contract.support import with_data

from mne_spectral_ica import Cleaner

_QUICK = {("whistle", 0), ("brown noise", 0), ("loop", 0)}


@pytest.fixture(scope="module")
def host(eegbci):
    @cache
    def read(seed):
        if seed % 2:
            raw = scene(("blink",), sfreq=160.0).raw
        else:
            raw = eegbci(1, 4).crop(0, 40).pick(np.arange(2, 64, 3))
            raw.set_annotations(None).set_eeg_reference()
        cleaner = Cleaner().fit(raw)
        assert cleaner.quality_.verdict == "good"
        return raw, cleaner, cleaner.apply(raw.copy()).get_data()

    return lambda seed: read(seed % 2)


@pytest.mark.parametrize(
    ("kind", "seed"),
    [
        pytest.param(
            kind, seed, marks=[] if (kind, seed) in _QUICK else pytest.mark.slow
        )
        for kind in KINDS
        for seed in range(2)
    ],
)
def test_no_garbage_is_left_in_a_good_result(host, kind, seed):
    raw, _, wanted = host(seed)
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    spoiled = with_data(raw, spoil(kind, raw.get_data(), 160, rng))
    try:
        cleaner = Cleaner().fit(spoiled, verbose="error")
    except ValueError as refusal:
        assert kind == "copies" and "at least 2 good" in str(refusal)
        return
    after = cleaner.apply(spoiled, annotate=True, verbose="error")
    is_usable = np.isfinite(after.get_data(0, reject_by_annotation="NaN")[0])
    error = mne.filter.filter_data(after.get_data() - wanted, 160, 1, None)
    is_gone = np.sum(error[:, is_usable] ** 2) <= np.sum(wanted[:, is_usable] ** 2)
    assert is_gone or cleaner.quality_.verdict != "good"


@pytest.mark.parametrize("is_cut", [False, True], ids=["raw", "epochs"])
def test_the_verdict_says_when_and_how_long_it_is_not_eeg(host, is_cut):
    raw = host(1)[0]
    data, when = raw.get_data(), raw.times >= 20
    course = when * np.sin(2 * np.pi * 2 * raw.times)
    data += 5 * data.std() * np.outer(np.random.default_rng(0).normal(size=19), course)
    spoiled = in_epochs(with_data(raw, data), 2.0) if is_cut else with_data(raw, data)
    reasons = Cleaner(steps="line").fit(raw).assess(spoiled).quality.reasons
    (reason,) = (one for one in reasons if "not EEG" in one)
    assert "For 50% of the time" in reason
    assert ("into epoch 10" if is_cut else "first at 21.0 s") in reason
