"""The audit of averages, and the doubts that events give the verdict."""

from functools import cache

import mne
import numpy as np
import pytest
from cleaning.scenes import bell, fitted, plus, scene
from numpy.testing import assert_allclose, assert_array_equal

from mne_spectral_ica import Cleaner
from mne_spectral_ica.cleaning._event_doubts import Trial, event_doubts, slowed
from mne_spectral_ica.cleaning._events import Design
from mne_spectral_ica.cleaning.scene import Scene

ONSETS = np.arange(1.0, 59, 1.125)
IS_SECOND = np.arange(len(ONSETS)) % 2 == 1
BLINKS = np.where(IS_SECOND, np.arange(len(ONSETS)) % 8 != 1, ONSETS % 27 == 1)


def marked(raw, onsets, names):
    return raw.copy().set_annotations(mne.Annotations(onsets, 0, names))


def map_of(kind):
    truth = scene((kind,))
    return truth.patterns[:, -1] / np.abs(truth.patterns[:, -1]).max()


@cache
def experiment():
    """Blinks follow most trials of the second condition, and few of the first."""
    raw = scene((), duration=60.0).raw
    course = sum(bell(raw, onset + 0.4, 0.06) for onset in ONSETS[BLINKS])
    raw = plus(raw, 150e-6 * np.outer(map_of("blink"), course))
    raw = marked(raw, ONSETS, np.where(IS_SECOND, "second", "first"))
    cleaner = Cleaner().fit(raw)
    return raw, cleaner, cleaner.audit(raw)


def test_the_averages_and_errors_are_those_of_mne():
    raw, cleaner, audit = experiment()
    assert list(audit) == ["first", "second"]
    for side, data in (("before", raw), ("after", cleaner.apply(raw.copy()))):
        epochs = mne.Epochs(data, tmin=-0.2, tmax=0.8)["second"]
        found = getattr(audit["second"], side)
        assert found.nave == IS_SECOND.sum()
        assert_allclose(found.times, epochs.times)
        assert_allclose(found.data, epochs.average().data, atol=1e-10)
        means = epochs.get_data()[..., (found.times >= 0.3) & (found.times <= 0.5)]
        error = means.mean(2).std(0, ddof=1) / np.sqrt(len(means))
        assert_allclose(getattr(audit["second"], f"sme_{side}"), error, rtol=1e-4)


def test_the_table_shows_the_planted_blinks():
    audit = experiment()[2]
    for row, own in zip(audit.table(), (~IS_SECOND, IS_SECOND), strict=True):
        assert row["blinks"] == pytest.approx(BLINKS[own].mean())
        assert row["gaze_shifts"] == 0
    assert row["removed_channel"].startswith("Fp")
    assert row["removed_time"] == pytest.approx(0.4, abs=0.02)
    assert abs(row["removed_peak"]) == pytest.approx(150e-6 * row["blinks"], rel=0.15)
    (_, near) = audit.table(row["removed_channel"])
    assert near["sme_after"] < near["sme_before"] / 3
    assert "26 of 26" in repr(audit)


def test_gaze_shifts_are_counted():
    raw = scene(()).raw
    onsets = np.arange(1.0, 38, 2)
    course = sum((raw.times > t + 0.3) & (raw.times < t + 1.3) for t in onsets[::2])
    raw = plus(raw, 100e-6 * np.outer(map_of("saccade"), course))
    audit = fitted().audit(marked(raw, onsets, (["away", "still"] * 10)[:19]))
    assert (audit["away"].gaze_shifts, audit["still"].gaze_shifts) == (1, 0)


def test_unequal_blinks_ask_for_a_check():
    _, cleaner, audit = experiment()
    assert cleaner.quality_.verdict == "check"
    for (reason,) in (cleaner.quality_.reasons, audit.doubts):
        assert 'differ between "first" and "second", most at Fp' in reason


@pytest.mark.slow
def test_the_report_shows_the_audit():
    raw, cleaner, _ = experiment()
    report = cleaner.report(raw)
    (section,) = (html for html in report.html if "SME before" in html)
    assert "26 of 26" in section and "data:image/png" in section


def test_permuting_the_conditions_changes_nothing_in_the_cleaning():
    raw, cleaner, _ = experiment()
    names = np.random.default_rng(0).permutation(raw.annotations.description.tolist())
    other = marked(raw, ONSETS, names)
    again = Cleaner().fit(other)
    assert_array_equal(again.apply(other)[:][0], cleaner.apply(raw.copy())[:][0])
    assert again.quality_.verdict == "good"


@pytest.mark.slow
def test_epochs_are_audited_like_their_raw():
    raw, cleaner, audit = experiment()
    found = cleaner.audit(mne.Epochs(raw, tmin=-0.2, tmax=0.8))
    assert_allclose(
        found["second"].before.data, audit["second"].before.data, atol=1e-12
    )
    assert_allclose(found["second"].after.data, audit["second"].after.data, atol=10e-6)
    assert found["second"].blinks == audit["second"].blinks
    assert len(found.doubts) == 1


def test_trials_in_bad_spans_and_beyond_the_ends_are_not_usable():
    raw = scene().raw.copy().crop(1)
    raw.annotations.append(11, 1, "BAD_moved")  # 10 s after the first sample
    samples = raw.first_samp + 128 * np.array([0, 5, 10, 15, 20, 39])
    events = np.c_[samples, 0 * samples, [1, 1, 1, 1, 2, 3]]
    audit = fitted().audit(raw, events, {"a": 1, "<b>$": 2, "c": 3, "absent": 4})
    counts = [(audit[name].n_usable, audit[name].n_trials) for name in audit]
    assert counts == [(2, 4), (1, 1), (0, 1), (0, 0)]
    assert np.isnan(audit["<b>$"].sme_after).all() and audit["c"].after is None
    assert "&lt;b&gt;$" in audit._repr_html_()
    fig = audit.plot("Cz", conditions=list(audit), show=False)
    fig.canvas.draw()
    cz = 1e6 * audit["a"].after.get_data("Cz")[0]
    assert len(fig.axes) == 8
    assert_allclose(fig.axes[1].lines[0].get_ydata(), cz)


def test_no_events():
    audit = fitted().audit(marked(scene().raw, [3.0], ["BAD_moved"]))
    assert len(audit) == 0 and audit.table() == [] and "no events" in repr(audit)
    assert not audit.plot(show=False).axes


def test_rare_kinds_are_pooled():
    names = ["tone"] * 50 + [f"word {index}" for index in range(3000)]
    design = Design.of(marked(scene().raw, np.linspace(1, 39, len(names)), names))
    assert design.names == ["tone", "3000 rarer kinds, pooled"]
    assert np.bincount(design.conditions).tolist() == [50, 3000]


def test_stimuli_are_not_compared_with_responses():
    onsets = np.r_[np.arange(1.0, 37), np.arange(1.3, 37)]
    names = ["left", "right"] * 18 + ["press"] * 36
    design = Design.of(marked(scene().raw, onsets, names))
    (group,) = design.comparable(np.arange(3))
    assert [design.names[index] for index in group] == ["left", "right"]


def test_triggers_are_events():
    data = np.zeros((1, 100))
    data[0, [10, 30, 50]] = 7, 9, 7
    raw = mne.io.RawArray(data, mne.create_info(1, 100, "stim"), first_samp=500)
    design = Design.of(marked(raw, [0.0], ["Recording starts"]), event_id={"tone": 7})
    assert (design.names, design.onsets.tolist()) == (["tone"], [10, 50])


@pytest.mark.parametrize(
    "options, message",
    [
        (dict(events=[1.5, 2.5]), "events must be integers"),
        (dict(event_id="third"), "No event matches.*first, second"),
        (dict(tmin=1, tmax=0), "tmin must be below"),
        (dict(window=(2, 3)), "window .* holds no sample"),
        (dict(baseline=0), "baseline must be two times"),
    ],
)
def test_bad_arguments(options, message):
    raw, cleaner, _ = experiment()
    with pytest.raises(ValueError, match=message):
        cleaner.audit(raw, **options)


def doubts_about(removed, kept=0, n_conditions=1, seed=0):
    """Judge trials of noise, with a few large artifacts, to which a part is added."""
    rng, info = np.random.default_rng(seed), scene().raw.info
    noise = rng.standard_normal((2, 32 * n_conditions, 19, 60))
    noise[1] *= 0.1 + 30 * (rng.random((len(noise[1]), 19, 1)) < 0.02)
    trials = [
        Trial(index, index % n_conditions, 1e-5 * (a + kept), 1e-5 * (b + removed))
        for index, (a, b) in enumerate(zip(*noise, strict=True))
    ]
    none = np.zeros(0, int)
    design = Design(list("abcdefghijkl"), none, none, np.ones(12))
    return event_doubts(trials, design, Scene(info, {}), (-0.2, 0.8))


def test_a_removed_response_is_doubted_if_it_is_cortical_and_much():
    course = np.exp(-(((np.arange(60) - 30) / 3) ** 2))
    alpha = scene().patterns[:, 0]
    response = 3 * np.outer(alpha / np.abs(alpha).max(), course)
    (doubt,) = doubts_about(0.4 * response, 0.6 * response)
    assert "cortical" in doubt and "0.31 s" in doubt
    assert not doubts_about(0.05 * response, 0.95 * response)
    assert not doubts_about(3 * np.outer(map_of("blink"), course))


def test_hum_that_is_locked_to_the_events_is_no_response():
    hum = np.cos(2 * np.pi * 50 * np.arange(128) / 128 + 1)
    assert np.abs(slowed(hum[None], 128.0)).max() < 0.02


def test_many_conditions_raise_no_doubt_by_chance():
    assert not any(doubts_about(0, n_conditions=12, seed=seed) for seed in range(3))
