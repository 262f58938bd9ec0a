"""What each step removes, and what it spares."""

import mne
import numpy as np
import pytest
from cleaning.scenes import bell, cleaned, fitted, left, plus, scene
from contract.support import assert_close, with_data
from scipy.signal import welch

from mne_spectral_ica import SMICA, Cleaner
from mne_spectral_ica.simulation import simulate_eeg


def size(raw):
    return np.median(raw.get_data().std(1))


def kept(cleaner, raw, part):
    through = cleaner.apply(plus(raw, part)).get_data()
    through -= cleaner.apply(raw.copy()).get_data()
    return np.sum(through * part) / np.sum(part**2)


@pytest.mark.parametrize(
    "kind, most", [("blink", 0.05), ("saccade", 0.2), ("muscle", 0.15), ("line", 0.05)]
)
def test_a_planted_artifact_goes(kind, most):
    truth = scene((kind,))
    assert left(cleaned(truth.raw), truth.raw, truth.clean) < most


def test_clean_data_stay():
    raw = scene().clean
    cleaner = Cleaner().fit(raw)
    assert left(cleaner.apply(raw.copy()), 0 * raw.get_data(), raw) < 0.005
    assert cleaner.bads_ == cleaner.line_freqs_ == cleaner.ica_.exclude == []
    assert cleaner.quality_.verdict == "good"


def test_between_blinks_less_is_lost_than_with_the_fixed_filter():
    truth = scene(("blink",))
    cleaner = Cleaner(steps="components").fit(truth.raw)
    varying, fixed = (
        left(one.apply(truth.clean.copy()), 0 * truth.clean.get_data(), truth.clean)
        for one in (cleaner, cleaner.ica_)
    )
    assert varying < fixed < 1e-3


def test_every_harmonic_goes_and_nothing_else_changes():
    raw = scene((), 8, sfreq=500.0, duration=20.0).raw
    rng, freqs = np.random.default_rng(0), [60, 120, 180, 240]
    phases = 2 * np.pi * np.outer(freqs, raw.times)
    hum = rng.normal(size=(8, 8)) @ np.vstack([np.sin(phases), np.cos(phases)])
    noisy = plus(raw, size(raw) * hum)
    cleaner = Cleaner(steps="line").fit(noisy)
    after = cleaner.apply(noisy.copy())
    assert cleaner.line_freqs_ == freqs
    assert left(after, noisy, raw) < 2e-3
    grid, change = welch(after.get_data() - raw.get_data(), 500, nperseg=1000)
    away = np.abs(grid[:, None] - freqs).min(1) > 3
    assert (
        change[:, away].sum() < 1e-4 * welch(raw.get_data(), 500, nperseg=1000)[1].sum()
    )


def sinusoids(raw, freq, orders, drift=0.0):
    """Return a line with its harmonics, whose frequency may drift to each side."""
    freqs = freq + drift * np.sin(2 * np.pi * raw.times / 31)
    phases = 2 * np.pi * np.cumsum(freqs) / raw.info["sfreq"]
    return size(raw) * sum(np.sin(order * phases) / order for order in orders)


@pytest.mark.parametrize(
    "freq, orders, drift, origin, seen",
    [
        (49.0, [1, 3], 0, "the mains", [13, 49]),  # 147 Hz folds onto 13 Hz
        (60.0, [1], 0.5, "the mains", [60]),
        (16.7, [1], 0.1, "railway", [16.7]),
        (22.3, [1, 2, 3, 4], 0, "stimulator", [22.3, 44.6, 66.9, 70.8]),
    ],
)
def test_a_line_at_any_frequency_goes_and_is_named(freq, orders, drift, origin, seen):
    raw = scene((), sfreq=160.0).raw
    gains = np.random.default_rng(0).uniform(0.3, 1.5, (19, 1))
    noisy = plus(raw, gains * sinusoids(raw, freq, orders, drift))
    cleaner = Cleaner(SMICA(2), steps="line").fit(noisy)
    assert left(cleaner.apply(noisy.copy()), noisy, raw) < 0.02
    assert cleaner.line_freqs_ == pytest.approx(seen, abs=0.15)
    lines = cleaner.named_steps_["line"].lines
    assert all(origin in line.origin for line in lines)
    assert sum("alias" in line.relation for line in lines) == (freq * orders[-1] > 80)
    assert cleaner.quality_.verdict == "good"


def test_a_response_is_named_and_stays_unless_the_user_says_otherwise():
    raw = scene(("line",), sfreq=160.0).raw  # 200 Hz of the mains would fold onto 40
    pattern = simulate_eeg(19, duration=2.0, random_state=5).patterns[:, :1]
    response = 0.3 * pattern / pattern.std() * sinusoids(raw, 40, [1])
    both = plus(raw, response)

    def fit(**options):
        return Cleaner(SMICA(2), steps="line", **options).fit(both, verbose="error")

    cleaner = fit()
    assert kept(cleaner, raw, response) > 0.99
    assert any("kept at 40 Hz" in note for note in cleaner.notes_)
    cleaner = fit(remove_lines=40, keep_lines=[50])
    assert cleaner.line_freqs_ == [40]
    assert kept(cleaner, raw, response) < 0.1
    with pytest.raises(ValueError, match="40 Hz is in both"):
        Cleaner(remove_lines=40, keep_lines=40)


def test_a_flicker_keeps_its_harmonic_at_the_other_mains_frequency():
    raw = scene(("line",), sfreq=160.0).raw
    pattern = simulate_eeg(19, duration=2.0, random_state=5).patterns[:, :1]
    both = plus(raw, 0.3 * pattern / pattern.std() * sinusoids(raw, 20, [1, 3]))
    assert Cleaner(SMICA(2), steps="line").fit(both).line_freqs_ == [50]


def test_head_position_coils_go_by_the_frequencies_in_the_file():
    raw = scene((), sfreq=160.0).raw
    pattern = simulate_eeg(19, duration=2.0, random_state=5).patterns[:, :1]
    both = plus(raw, pattern / pattern.std() * sinusoids(raw, 73, [1]))
    with both.info._unlock():
        both.info["hpi_meas"] = [{"hpi_coils": [{"number": 1, "coil_freq": 73.0}]}]
    cleaner = Cleaner(SMICA(2), steps="line").fit(both)
    assert "Lines are removed at 73 Hz: a head position coil." in cleaner.notes_


def test_a_movement_is_repaired_and_listed():
    raw, rng = scene().clean, np.random.default_rng(0)
    shake = mne.filter.filter_data(rng.normal(size=(2, raw.n_times)), 128, 1, 12)
    burst = 40 * size(raw) * rng.normal(size=(19, 2)) @ shake * bell(raw, 20, 0.3)
    shaken = plus(raw, burst)
    cleaner = Cleaner(steps="bursts").fit(shaken)
    assert left(cleaner.apply(shaken.copy()), shaken, raw) < 0.03
    spans = cleaner.spans_
    assert len(spans) and (np.abs(spans.onset + spans.duration / 2 - 20) < 1.5).all()


@pytest.mark.parametrize(
    "freq, width, height, least",
    [(13, 0.25, 4, 0.9), (0, 0.025, 8, 0.8), (40, 0.15, 1, 0.9)],
    ids=["spindles", "sharp waves", "gamma"],
)
def test_brain_events_stay(freq, width, height, least):
    # At 160 Hz, the fourth harmonic of the mains folds onto 40 Hz.
    truth = scene(sfreq=160.0)
    maps = simulate_eeg(19, duration=2.0, random_state=5).patterns
    maps = maps / np.abs(maps).max(0) * height * size(truth.clean)
    courses = [bell(truth.raw, centre, width) for centre in range(4, 40, 6)]
    events = maps @ courses * np.cos(2 * np.pi * freq * truth.raw.times)
    cleaner = Cleaner().fit(plus(truth.raw, events))
    assert cleaner.line_freqs_ == [50]
    assert kept(cleaner, truth.raw, events) > least


def test_steady_muscle_is_turned_down_and_a_flicker_response_is_not():
    raw, rng = scene().clean, np.random.default_rng(0)
    noise = mne.filter.filter_data(rng.normal(size=(4, raw.n_times)), 128, 22, None)
    muscle = np.zeros((19, raw.n_times))
    muscle[[2, 6, 7, 11]] = size(raw) * noise
    flicker = np.outer(scene().patterns[:, 0], np.sin(2 * np.pi * 34 * raw.times)) / 5
    truth = plus(raw, flicker)
    tense = plus(truth, muscle)
    cleaner = Cleaner(steps="muscle").fit(tense)
    # The filter sets in gradually, so it leaves much of this muscle's abrupt start.
    assert left(cleaner.apply(tense.copy()), tense, truth) < 0.35
    assert kept(cleaner, plus(raw, muscle), flicker) > 0.9


def test_beta_from_several_places_is_not_muscle():
    raw, rng = scene().clean, np.random.default_rng(0)
    maps = simulate_eeg(19, duration=2.0, n_sources=12, random_state=5).patterns
    maps = maps.reshape(19, 4, 3).sum(2)
    beta = mne.filter.filter_data(rng.normal(size=(4, raw.n_times)), 128, 21, 27)
    part = maps @ beta * size(raw) / np.median((maps @ beta).std(1))
    cleaner = Cleaner(steps="muscle").fit(plus(raw, part))
    assert kept(cleaner, raw, part) > 0.9


def test_slow_waves_that_reach_the_eog_in_phase_stay():
    names = ["F3", "F4", "C3", "C4", "O1", "O2"]
    background = scene().clean.get_data([*names, "F7", "F8"])
    wave = np.random.default_rng(0).normal(size=background.shape[1])
    wave = mne.filter.filter_data(wave, 128, 0.5, 2)
    slow = np.outer([1, 1, 0.5, 0.5, 0.15, 0.15, 0.5, 0.5], 50e-6 * wave / wave.std())
    info = mne.create_info([*names, "LOC", "ROC"], 128, 6 * ["eeg"] + 2 * ["eog"])
    raw = mne.io.RawArray(background + slow, info)
    assert left(cleaned(raw), background, raw) < 0.02


def test_blinks_that_no_component_holds_go_too():
    truth = scene(("blink",))
    ica = SMICA(2).fit(truth.clean)
    cleaner = Cleaner(ica).fit(truth.raw)
    assert cleaner.ica_.exclude == []
    assert left(cleaner.apply(truth.raw.copy()), truth.raw, truth.clean) < 0.2


@pytest.mark.parametrize("has_component", [True, False])
def test_the_heartbeat_goes(has_component):
    truth = scene(("heartbeat",), ecg=True)
    ica = None if has_component else SMICA(2).fit(truth.clean, "eeg")
    cleaner = Cleaner(ica, steps="components").fit(truth.raw)
    assert len(cleaner.ica_.exclude) == has_component
    raw, clean = (one.copy().pick("eeg") for one in (truth.raw, truth.clean))
    assert left(cleaner.apply(raw.copy()), raw, clean) < 0.4


def test_a_change_to_exclude_holds():
    truth = scene(("blink",))
    cleaner = Cleaner().fit(truth.raw)
    cleaner.ica_.exclude = []
    assert left(cleaner.apply(truth.raw.copy()), truth.raw, truth.clean) > 0.9
    assert "corrected" in repr(cleaner)
    assert cleaner.assess(truth.raw).quality.verdict == "check"


def test_a_named_brain_component_goes_and_nothing_else():
    raw = scene().raw
    cleaner = Cleaner(fitted().ica_, steps="components", exclude=[3]).fit(raw)
    change = raw.get_data() - cleaner.apply(raw.copy()).get_data()
    wanted = raw.get_data() - cleaner.ica_.apply(raw.copy()).get_data()
    assert left(change, 0 * change, wanted) < 0.02


def test_short_data_skip_steps_with_a_note():
    raw = scene().raw.copy().crop(0, 8)
    cleaner = Cleaner(SMICA(5)).fit(raw)
    assert cleaner.steps_ == ["channels", "line", "components"]
    assert sum("needs 10 s" in note for note in cleaner.notes_) == 2
    truth = scene().clean.copy().crop(0, 8)
    assert left(cleaner.apply(raw.copy()), raw, truth) < 0.2


def test_the_unit_does_not_matter():
    raw = scene().raw
    after = cleaned(with_data(raw, 1e-8 * raw.get_data())).get_data()
    assert_close(1e8 * after, fitted().apply(raw.copy()).get_data(), 1e-2)


def test_a_short_fit_removes_less_and_says_so():
    host, taken = scene().clean, {}
    values = np.random.default_rng(0).normal(size=19)
    course = np.sin(12 * np.pi * host.times) * bell(host, 5, 0.15)
    part = 10 * size(host) * np.outer(values, course)
    for is_short in (True, False):
        raw = plus(host, part).crop(0, 11 if is_short else None)
        cleaner = Cleaner(steps="bursts").fit(raw)
        removed = cleaner.removed(raw, 512, 768)["bursts"]
        taken[is_short] = np.sum(removed * part[:, 512:768]) / np.sum(part**2)
        assert any("more cautiously" in note for note in cleaner.notes_) == is_short
        assert any("too short" in one for one in cleaner.quality_.reasons) == is_short
    assert 0.3 < taken[True] < taken[False]
