"""The scores against planted answers, and the verdict on spoiled cleanings."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from cleaning.scenes import in_epochs, plus, scene
from contract.support import with_data

from mne_spectral_ica import Cleaner
from mne_spectral_ica.metrics import judge_cleaning, probe_lost, score_cleaning


def partly(truth, share):
    """Leave a share of the artifacts' amplitude."""
    return plus(truth.clean, share * (truth.raw.get_data() - truth.clean.get_data()))


def scaled(gain):
    return lambda raw: raw.apply_function(lambda x: gain * x, channel_wise=False)


@pytest.mark.parametrize("form", [lambda raw: raw, lambda raw: in_epochs(raw, 4.0)])
def test_half_a_blink_is_a_quarter_of_its_power(form):
    truth = scene(("blink",))
    scores = score_cleaning(form(truth.raw), form(partly(truth, 0.5)))
    assert scores.blinks_left == pytest.approx(0.25, abs=0.05)
    assert scores.hum_left is None and scores.heartbeat_left is None


def test_half_a_heartbeat():
    truth = scene(("heartbeat",), ecg=True)
    scores = score_cleaning(truth.raw, partly(truth, 0.5))
    assert scores.heartbeat_left == pytest.approx(0.25, abs=0.1)


def test_hum_in_decibels():
    truth = scene(("line",))
    scores = score_cleaning(truth.raw, partly(truth, 10**-0.5))
    assert scores.hum_before - scores.hum_left == pytest.approx(10, abs=0.5)
    assert abs(score_cleaning(truth.raw, truth.clean).hum_left) < 1


def test_a_gain_gives_known_scores():
    raw = scene().clean
    scores = score_cleaning(raw, scaled(0.7)(raw.copy()), clean=scaled(0.7))
    for value in (scores.power_ratio, scores.muscle_left):
        assert value == pytest.approx(0.49, rel=1e-3)
    for value in (scores.power_removed, scores.quiet_change, scores.probe_lost):
        assert value == pytest.approx(0.09, rel=1e-3)
    assert probe_lost(lambda one: one, in_epochs(raw, 1.0)) < 1e-20


def test_different_samples_are_refused():
    with pytest.raises(ValueError, match="same samples"):
        score_cleaning(scene().raw, scene().raw.copy().crop(1))


def without_strongest(raw):
    basis = np.linalg.svd(raw.get_data(), full_matrices=False)[0][:, 30:]
    return lambda one: with_data(one, basis @ (basis.T @ one.get_data()))


def with_nan(raw):
    data = raw.get_data()
    data[0, 500] = np.nan
    return with_data(raw, data)


@pytest.fixture(scope="module")
def real(eegbci):
    return eegbci(1, 3).crop(0, 50).set_eeg_reference()


@pytest.mark.parametrize(
    "make, verdict, words",
    [
        (lambda raw: scaled(1), "check", "plain blinks"),
        (lambda raw: scaled(1.05), "failed", "of the input's power"),
        (lambda raw: scaled(0), "failed", "Quiet periods"),
        (lambda raw: lambda one: one.filter(None, 2), "failed", "planted brain signal"),
        (without_strongest, "failed", "Quiet periods"),
        (lambda raw: with_nan, "failed", "NaN"),
    ],
    ids="nothing amplified erased low-passed strongest-removed nan".split(),
)
def test_a_spoiled_cleaning_is_never_good(real, make, verdict, words):
    clean = make(real)
    quality = judge_cleaning(score_cleaning(real, clean(real.copy()), clean=clean))
    assert quality.verdict == verdict
    assert words in " ".join(quality.reasons)


def test_taking_a_huge_pulse_is_no_failure(real):
    scores = replace(score_cleaning(real, real), quiet_change=0.9, probe_lost=0.25)
    for left, verdict in ((0.02, "check"), (0.95, "failed")):
        pulsing = replace(scores, heartbeat_share=0.9, heartbeat_left=left)
        assert judge_cleaning(pulsing).verdict == verdict


def test_the_cleaners_own_scores_are_those_of_its_output(real):
    cleaner = Cleaner().fit(real)
    own, scores = (
        cleaner.quality_.scores,
        score_cleaning(real, cleaner.apply(real.copy())),
    )
    assert cleaner.quality_.verdict == "good"
    for name in ("power_ratio", "blinks_left", "muscle_left", "quiet_change"):
        assert getattr(own, name) == pytest.approx(getattr(scores, name), abs=0.01)


@pytest.mark.filterwarnings("ignore:Components .* same spectrum")
def test_removing_the_brain_fails_with_a_warning():
    with pytest.warns(RuntimeWarning, match="worse than none"):
        cleaner = Cleaner(steps="components", exclude=range(12)).fit(scene().clean)
    assert cleaner.quality_.verdict == "failed"


@pytest.mark.parametrize("date", [None, 1e9])
def test_spans_become_annotations_only_on_request(date):
    data = scene().raw.get_data()
    data[:, 2560:2816] = 0
    raw = with_data(scene().raw, data).set_meas_date(date).crop(5)
    cleaner = Cleaner().fit(raw)
    assert len(cleaner.apply(raw.copy()).annotations) == 0
    for marked in (
        cleaner.apply(raw.copy(), annotate=True),
        raw.copy().set_annotations(cleaner.spans_),
    ):
        events, _ = mne.events_from_annotations(marked, {"BAD_flat": 1}, regexp=None)
        assert events[:, 0] == pytest.approx([2560], abs=2)
    assert any("flat or beyond repair" in text for text in cleaner.quality_.reasons)
