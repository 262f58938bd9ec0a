"""Removing what may be epileptic spikes is never called good."""

import numpy as np
import pytest
from cleaning.scenes import bell, in_epochs, plus, scene

from mne_spectral_ica import Cleaner, read_cleaner
from mne_spectral_ica.cleaning._spikes import Event, recurring_spikes
from mne_spectral_ica.recording.spans import Span

TIMES = np.array([2.6, 7.1, 10.4, 15.3, 18.9, 22.5, 27.2, 31.0, 34.4, 37.7])


def with_pulses(width, times=TIMES, channel=None, artifacts=(), sfreq=128.0):
    """Add pulses of this length at half height, with a blink's map or on a channel."""
    raw = scene(artifacts, sfreq=sfreq).raw
    blinks = scene(("blink",))
    values = np.linalg.svd(
        blinks.raw.get_data() - blinks.clean.get_data(), full_matrices=False
    )[0][:, 0]
    if channel is not None:
        values = np.eye(len(values))[channel]
    course = sum(bell(raw, time, width / 2.355) for time in times)
    size = 15 * np.median(scene(()).raw.get_data().std(1)) / np.abs(values).max()
    return plus(raw, size * np.outer(values, course))


def spike_times(cleaner):
    spans = cleaner.spans_
    return (spans.onset + spans.duration / 2)[spans.description == "removed_spike"]


@pytest.mark.parametrize(
    ("artifacts", "sfreq", "scale"),
    [((), 128.0, 1.0), (("blink", "line"), 128.0, 1.0), ((), 500.0, 1e6)],
)
def test_removed_spikes_are_counted_and_timed(artifacts, sfreq, scale):
    raw = with_pulses(0.04, artifacts=artifacts, sfreq=sfreq)
    cleaner = Cleaner().fit(raw.apply_function(lambda data: scale * data))
    found = spike_times(cleaner)
    assert len(found) >= 7
    assert np.abs(found[:, None] - TIMES).min(1).max() < 0.02
    assert cleaner.quality_.verdict == "check"
    assert f"{len(found)} removed events are too brief" in str(cleaner.quality_)


def test_removed_spikes_do_not_count_as_repairs():
    cleaner = Cleaner().fit(with_pulses(0.04))
    names = list(cleaner.spans_.description)
    repairs = names.count("repaired_components") + names.count("repaired_bursts")
    assert "removed_spike" in names
    assert f" {repairs} spans are repaired, and 0 are beyond repair." in repr(cleaner)


@pytest.mark.parametrize(
    "options",
    [
        pytest.param(dict(width=0.15), id="blinks"),
        pytest.param(dict(width=0.04, channel=8), id="pops"),
        pytest.param(dict(width=0.04, times=TIMES[:3]), id="too few"),
    ],
)
def test_other_removed_pulses_are_no_spikes(options):
    raw = with_pulses(**options)
    cleaner = Cleaner().fit(raw)
    removed = raw.get_data() - cleaner.apply(raw.copy()).get_data()
    planted = raw.get_data() - scene(()).raw.get_data()
    assert np.sum(removed * planted) > 0.5 * np.sum(planted**2)
    assert not len(spike_times(cleaner))


def test_a_strong_heartbeat_is_no_spike():
    simulated = scene(("heartbeat",))
    raw = plus(
        simulated.raw, 4 * (simulated.raw.get_data() - simulated.clean.get_data())
    )
    cleaner = Cleaner().fit(raw)
    assert cleaner.quality_.scores.heartbeat_left < 0.1
    assert not len(spike_times(cleaner))


def test_the_advice_keeps_the_spikes_and_ends_the_doubt():
    raw = with_pulses(0.04)
    cleaner = Cleaner(steps="line").fit(raw)
    after = cleaner.apply(raw.copy()).get_data()
    assert np.abs(after - raw.get_data()).max() < 0.01 * np.abs(after).max()
    assert not len(spike_times(cleaner))


@pytest.mark.parametrize("is_cut", [False, True])
def test_a_saved_cleaner_keeps_them_and_the_report_shows_them(is_cut, tmp_path):
    raw = with_pulses(0.04)
    inst = in_epochs(raw, 4.0) if is_cut else raw
    Cleaner().fit(inst).save(tmp_path / "one-cleaner.npz")
    cleaner = read_cleaner(tmp_path / "one-cleaner.npz")
    found = spike_times(cleaner)
    assert len(found) >= 7
    assert np.abs(found[:, None] - TIMES).min(1).max() < 0.02
    cleaner.report(inst).save(tmp_path / "report.html", open_browser=False)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Possible spikes" in page
    assert "A possible spike" in page


@pytest.mark.parametrize(("n_blinks", "expected"), [(10, 6), (200, 0)])
def test_a_few_brief_ones_among_many_blinks_are_blinks(n_blinks, expected):
    events = [
        Event(Span(100 * i, 100 * i + 10), np.array([0.6, -0.8, 0.0]), i < 6)
        for i in range(6 + n_blinks)
    ]
    assert len(recurring_spikes(events)) == expected
