"""The brain's large events stay, artifacts go, and the verdict sees what was lost."""

import mne
import numpy as np
import pytest
from cleaning.scenes import bell, fitted, left, plus, scene
from scipy.signal import welch

from mne_spectral_ica import Cleaner, MultiBandICA
from mne_spectral_ica.cleaning import Removal, Step
from mne_spectral_ica.simulation import simulate_eeg


def size():
    return np.median(scene().clean.get_data().std(1))


def seizure(raw, start=14, stop=20):
    """Spikes and waves at 3 Hz from three dipoles at once, which no one explains."""
    values = simulate_eeg(19, duration=2.0, n_sources=3, random_state=5).patterns
    values = (values / np.abs(values).max(0)).sum(1)
    course = sum(
        bell(raw, time, 0.02) - 0.4 * bell(raw, time + 0.15, 0.07)
        for time in np.arange(start, stop, 1 / 3)
    )
    return 15 * size() * np.outer(values / np.abs(values).max(), course)


def through(cleaner, raw, part):
    both = (plus(raw, part), raw.copy())
    return np.subtract(*(cleaner.apply(x, verbose="error").get_data() for x in both))


def share(passed, part):
    return np.sum(passed * part) / np.sum(part**2)


def test_a_seizure_stays():
    part = seizure(scene().raw)
    assert share(through(fitted(), scene().raw, part), part) > 0.95


def test_a_seizure_among_blinks_becomes_no_part_of_the_eyes():
    truth = scene(("blink",))
    blink = np.linalg.svd(truth.raw.get_data() - truth.clean.get_data(), False)[0][:, 0]
    part = seizure(truth.raw, 10, 24)
    course = part[np.abs(part).max(1).argmax()]
    part += 0.5 * np.outer(blink, course)  # as a frontal seizure has
    ica = Cleaner(steps="eyes").fit(truth.raw).ica_
    cleaner = Cleaner(ica, exclude=ica.exclude).fit(plus(truth.raw, part))
    assert share(through(cleaner, truth.raw, part), part) > 0.9


def test_a_loose_electrode_goes_from_within_a_seizure():
    raw = scene().raw
    fit, noise = seizure(raw), np.zeros((19, raw.n_times))
    wobble = np.random.default_rng(0).normal(size=raw.n_times)
    wobble = mne.filter.filter_data(wobble, 128, 1, 15) * bell(raw, 17, 1)
    noise[np.abs(fit).max(1).argmax()] = 20 * size() * wobble
    passed = through(fitted(), raw, fit + noise)
    weights = np.linalg.lstsq(np.c_[fit.ravel(), noise.ravel()], passed.ravel())[0]
    assert weights[0] > 0.9 and weights[1] < 0.5


@pytest.mark.parametrize("seed", range(3))
def test_a_burst_with_a_map_of_no_known_kind_goes(seed):
    raw, values = scene().raw, np.random.default_rng(seed).normal(size=19)
    course = np.sin(12 * np.pi * raw.times) * bell(raw, 21, 0.15)
    part = 20 * size() * np.outer(values, course)
    assert share(through(fitted(), raw, part), part) < 0.15


def test_a_pop_is_not_copied_to_the_eyes_channels():
    raw, row = scene().raw, scene().raw.ch_names.index("P3")
    part = np.zeros((19, raw.n_times))
    part[row] = 40 * size() * bell(raw, 21, 0.06)
    passed = np.abs(through(fitted(), raw, part)).max(1) / part.max()
    assert np.delete(passed, row).max() < 0.05 and passed[row] < 0.3


def test_small_shifts_of_gaze_leave_nothing_in_an_average():
    truth = scene(("saccade",))
    artifact = truth.raw.get_data() - truth.clean.get_data()
    values = np.linalg.svd(artifact, full_matrices=False)[0][:, 0]
    course = sum(bell(truth.raw, time, 0.12) for time in np.arange(2, 38, 1.5))
    part = (
        0.2 * size() * np.outer(values / np.abs(values).max(), course - course.mean())
    )
    cleaner = Cleaner(steps="eyes").fit(truth.raw)
    assert share(through(cleaner, truth.raw, part), part) < 0.1


def test_unfiltered_blinks_leave_no_slow_wave_in_an_average():
    raw = scene().clean
    blinks = scene(("blink",)).raw.get_data() - scene(("blink",)).clean.get_data()
    values = blinks[:, np.abs(blinks[0]).argmax()]
    times = np.arange(2, 38, 2.7)
    part = np.outer(values, sum(bell(raw, time, 0.07) for time in times))
    passed = through(Cleaner(steps="eyes").fit(plus(raw, part)), raw, part)[0]
    trials = passed[(128 * times).astype(int)[:, None] + np.arange(-128, 128)].mean(0)
    assert abs(trials[96:160].mean() - trials[:32].mean()) < 0.01 * abs(values[0])


def test_a_second_map_that_comes_with_each_blink_goes_with_it():
    truth = scene(("blink",))
    blinks = truth.raw.get_data() - truth.clean.get_data()
    ica = Cleaner(steps="eyes").fit(truth.raw).ica_
    lids = np.zeros_like(blinks)
    slope = np.gradient(blinks[0])
    lids[:2] = np.outer([1, -1], slope) * 0.2 * blinks[0].std() / slope.std()
    raw = plus(truth.raw, lids)
    cleaner = Cleaner(ica, steps="eyes").fit(raw)
    assert share(through(cleaner, truth.raw, lids), lids) < 0.3


@pytest.mark.slow
def test_what_two_maps_of_a_blink_differ_by_is_not_removed():
    truth = scene(("blink",))
    cleaner = Cleaner(MultiBandICA(), steps="eyes").fit(truth.raw)
    assert len(cleaner.ica_.exclude) > 1  # one in each of several bands
    after = cleaner.apply(truth.clean.copy(), verbose="error")
    assert left(after, 0 * truth.clean.get_data(), truth.clean) < 0.002


def test_the_gain_has_no_edge_where_muscle_is_turned_down():
    raw, rng = scene().clean, np.random.default_rng(0)
    muscle = np.zeros((19, raw.n_times))
    noise = mne.filter.filter_data(rng.normal(size=(2, raw.n_times)), 128, 12, None)
    muscle[[7, 11]] = 2 * size() * noise
    tense = plus(raw, muscle)
    after = Cleaner(steps="muscle").fit(tense).apply(tense.copy())
    old, new = (welch(x.get_data(), 128, nperseg=128)[1] for x in (tense, after))
    gain = 10 * np.log10(new / old)[:, 2:60]
    assert gain.min() < -10
    assert np.abs(gain[:, 3:] - gain[:, :-3]).max() < 3


def test_sensor_noise_in_meg_is_no_muscle(data_file):
    room = mne.io.read_raw(data_file("meg/sample_24s_raw.fif")).pick("grad")
    info = mne.pick_info(room.info, range(0, 120, 3))
    rng, count = np.random.default_rng(0), round(12 * info["sfreq"])
    slow = np.cumsum(rng.normal(size=(12, count)), 1)
    slow = mne.filter.filter_data(slow, info["sfreq"], 1, 20)
    data = rng.normal(size=(40, 12)) @ slow + rng.normal(size=(40, count))
    raw = mne.io.RawArray(1e-12 * data, info)
    after = Cleaner(steps="muscle").fit(raw, verbose="error").apply(raw.copy())
    fast = [one.copy().filter(30, 100).get_data() for one in (raw, after)]
    assert share(*fast[::-1]) > 0.9


def test_a_crop_does_not_move_the_frames():
    raw = scene().raw
    cropped = raw.copy().crop(raw.times[17])
    whole, part = (
        Cleaner(fitted().ica_).fit(x).apply(x.copy()) for x in (raw, cropped)
    )
    assert left(part.get_data()[:, 256:], 0 * raw.times[273:], whole[:, 273:][0]) < 1e-4


class Censor(Step):
    """Halves all that happens in some seconds."""

    name = "censor"

    def estimate(self, chunk, scene):
        return Removal(chunk.samples * (np.abs(chunk.times - 17) < 3.5) / 2)


def test_the_verdict_names_the_time_of_lost_brain_signal():
    raw = plus(scene().clean, seizure(scene().clean))
    cleaner = Cleaner(steps=["line", Censor()]).fit(raw)
    spans = cleaner.spans_[cleaner.spans_.description == "removed_brain"]
    assert cleaner.quality_.verdict == "check"
    assert spans.duration.sum() >= 5 and np.abs(spans.onset + 0.5 - 17).max() <= 4
    (reason,) = (text for text in cleaner.quality_.reasons if "brain activity" in text)
    assert 13 < float(reason.split("most plainly at ")[1].split()[0]) < 21


def test_removed_blinks_are_no_lost_brain_signal():
    assert "removed_brain" not in fitted().spans_.description


class Amplifier(Step):
    name = "amplifier"

    def estimate(self, chunk, scene):
        return Removal(-2 * chunk.samples)


def test_a_step_that_makes_the_data_worse_is_dropped_and_the_others_stay():
    truth = scene()
    cleaner = Cleaner(steps=["line", "components", Amplifier()]).fit(truth.raw)
    assert cleaner.steps_ == ["line", "components"]
    assert cleaner.quality_.verdict == "check"
    assert "'amplifier' made the data worse" in " ".join(cleaner.quality_.reasons)
    assert left(cleaner.apply(truth.raw.copy()), truth.raw, truth.clean) < 0.05


def test_real_seizures_stay(data_file):
    raw = mne.io.read_raw(data_file("patients/absence_raw.fif.gz"))
    spans = raw.annotations[raw.annotations.description == "seizure"]
    start = spans.onset[0] - raw.first_time
    raw.crop(start - 100, start + 60).load_data().filter(1, 20)
    after = Cleaner().fit(raw).apply(raw.copy())
    at = (raw.times > 100) & (raw.times < 100 + spans.duration[0])
    old, new = (x.set_eeg_reference().get_data("eeg")[:, at] for x in (raw, after))
    assert share(new, old) > 0.85
