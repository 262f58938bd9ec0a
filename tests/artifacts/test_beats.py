"""Trains of beats and blinks, against the brain's own repeats and slow waves."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import SMICA, Cleaner, find_artifacts, read_cleaner
from mne_spectral_ica.artifacts.clocks import average_wave, wave_lags
from mne_spectral_ica.artifacts.eyes import find_blinks
from mne_spectral_ica.artifacts.heart import find_beats
from mne_spectral_ica.brain import Head
from mne_spectral_ica.filters.stream import Stream
from mne_spectral_ica.recording.reader import Reader
from mne_spectral_ica.simulation import simulate_eeg

RATE = 128.0
QRS = (-0.1, -0.03, 0.01), (1, 0, 0.012), (-0.25, 0.03, 0.011), (0.25, 0.26, 0.045)
RESPONSE = (-0.4, -0.025, 0.01), (1, 0, 0.013), (-0.5, 0.04, 0.018)
DISCHARGE = (1, 0, 0.03), (-0.6, 0.15, 0.07)


@pytest.fixture(scope="module")
def truth():
    return simulate_eeg(19, sfreq=RATE, duration=40, n_sources=12, noise=0.3)


def blocks(raw):
    reader = Reader([raw], raw.info)
    stream = Stream(reader, list(reader.good_spans(None, None, True)))
    return [block for piece in stream.pieces() for block in stream.read(piece).blocks()]


def clock(interval, scatter, seed=0, sway=0.0):
    steps = np.random.default_rng(seed).normal(1, scatter, 200)
    times = np.cumsum(interval * (steps + sway * np.sin(np.arange(200) * 0.9)))
    return times[times < 39]


def course(raw, times, bells):
    lags = raw.times[:, None] - times
    return sum(a * np.exp(-(((lags - t) / s) ** 2) / 2).sum(1) for a, t, s in bells)


def with_train(raw, pattern, times, bells, size=6):
    part = np.outer(pattern / np.abs(pattern).max(), course(raw, times, bells))
    data = raw.get_data()
    return mne.io.RawArray(data + size * np.median(data.std(1)) * part, raw.info)


def slope(raw):
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    return (points - points.mean(0)) @ [1, 0.5, 0.3]


def with_steps(raw, times, size=2):
    lags = np.maximum(raw.times[:, None] - times, 0)
    swings = [
        (np.exp(-lags / 0.15) * np.sin(2 * np.pi * f * lags)).sum(1) for f in (3, 7)
    ]
    part = np.random.default_rng(0).standard_normal((19, 2)) @ swings
    data = raw.get_data()
    return mne.io.RawArray(data + size * data.std() / part.std() * part, raw.info)


def beats(raw, **options):
    return find_beats(blocks(raw), Head.of(raw.info), **options)


def left(cleaner, raw, host):
    after, clean = (cleaner.apply(x.copy(), verbose="error") for x in (raw, host))
    change = after.get_data("eeg") - clean.get_data("eeg")
    return change.var(1).sum() / (raw.get_data() - host.get_data()).var(1).sum()


def test_a_heart_is_timed_without_an_ecg(truth):
    times = clock(0.8, 0.01, sway=0.05)
    (found,) = beats(with_train(truth.raw, slope(truth.raw), times, QRS))
    assert found.kind == "heart"
    assert_allclose(found.times, times, atol=0.02)
    assert beats(truth.raw) == []


@pytest.mark.parametrize(
    ("bells", "interval", "scatter"),
    [(RESPONSE, 0.5, 0), (RESPONSE, 0.55, 0.05), (DISCHARGE, 0.9, 0.05)],
)
def test_the_brain_repeats_too(truth, bells, interval, scatter):
    raw = with_train(
        truth.raw, truth.patterns[:, 0], clock(interval, scatter), bells, 12
    )
    kinds = [one.kind for one in beats(raw)]
    assert kinds == ["brain"] or (bells == DISCHARGE and not kinds)


def test_no_heart_keeps_time_with_the_stimuli(truth):
    times = clock(0.8, 0.04)
    raw = with_train(truth.raw, slope(truth.raw), times, RESPONSE)
    assert [one.kind for one in beats(raw, events=times[::2] - 0.1)] == ["brain"]
    assert [one.kind for one in beats(raw, events=clock(0.8, 0.1, 1))] == ["heart"]


@pytest.mark.parametrize("marks", ["none", "annotations", "trigger"])
def test_a_fast_response_is_no_component_of_the_heart(truth, marks):
    times = clock(0.55, 0.05)
    # With its events known, even a response with a far source's map stays.
    pattern = truth.patterns[:, 0] if marks == "none" else slope(truth.raw)
    raw = with_train(truth.raw, pattern, times, RESPONSE, 15)
    ica = SMICA(13).fit(raw)
    if marks == "annotations":
        raw.set_annotations(mne.Annotations(times - 0.1, 0, "stim"))
    elif marks == "trigger":
        codes = np.bincount(((times - 0.1) * RATE).astype(int), minlength=raw.n_times)
        trigger = mne.io.RawArray([codes], mne.create_info(["STI"], RATE, "stim"))
        raw.add_channels([trigger], force_update_info=True)
    found = find_artifacts(ica, raw)
    assert found.exclude == []
    assert_allclose(np.sum(list(found.probabilities.values()), axis=0), 1)
    index = np.abs(np.corrcoef(pattern, ica.patterns_.T)[0, 1:]).argmax()
    assert found.probabilities["brain"][index] > 0.5


def test_overlapping_waves_are_averaged_without_bias(truth):
    times, bells = clock(0.45, 0.1), ((1, 0, 0.02), (0.5, 0.3, 0.04))
    data = np.outer(slope(truth.raw), course(truth.raw, times, bells))
    data += np.random.default_rng(0).normal(0, data.std() / 10, data.shape)
    maps, waves = average_wave(data, times, RATE)
    lags = wave_lags(RATE, 0.45) / RATE
    wave = sum(a * np.exp(-(((lags - t) / s) ** 2) / 2) for a, t, s in bells)
    wanted = np.outer(slope(truth.raw), wave)
    assert np.sum((maps @ waves - wanted) ** 2) < 0.02 * np.sum(wanted**2)


def test_steps_go_and_a_response_at_their_rate_stays(truth, tmp_path):
    stimuli = clock(0.55, 0.03, 1)
    host = with_train(truth.raw, truth.patterns[:, 0], stimuli, RESPONSE)
    raw = with_steps(host, clock(0.55, 0.03))
    Cleaner(steps="heart").fit(raw).save(tmp_path / "a-cleaner.npz")
    cleaner = read_cleaner(tmp_path / "a-cleaner.npz")
    assert left(cleaner, raw, host) < 0.1
    response = host.get_data() - truth.raw.get_data()
    kept = cleaner.apply(raw.copy()).get_data() - truth.raw.get_data()
    assert np.sum(kept * response) > 0.9 * np.sum(response**2)
    cleaner.off_ = ["average_movement"]
    assert left(cleaner, raw, host) > 0.99


def test_an_accelerometer_times_steps_that_are_too_weak_to_show(truth):
    times = clock(0.55, 0.03)
    raw = with_steps(truth.raw, times, 0.15)
    shakes = course(raw, times, DISCHARGE) + np.random.default_rng(0).normal(
        0, 0.05, raw.n_times
    )
    sensor = mne.io.RawArray([shakes], mne.create_info(["Acc Z"], RATE, "misc"))
    (found,) = beats(raw, motion=blocks(sensor))
    assert found.kind == "movement"
    assert np.ptp(found.times - times) < 0.03
    raw.add_channels([sensor], force_update_info=True)
    assert "keeps time with the sensor" in " ".join(
        Cleaner(steps="heart").fit(raw).notes_
    )


def test_nothing_is_subtracted_where_the_heartbeat_is_absent(truth):
    raw = with_train(truth.raw, slope(truth.raw), clock(0.8, 0.01, sway=0.05), QRS)
    cleaner = Cleaner(SMICA(4).fit(truth.raw), steps="heart").fit(raw)
    assert left(cleaner, raw, truth.raw) < 0.1
    assert cleaner.quality_.scores.heartbeat_left < 0.1
    assert "removed_brain" not in cleaner.spans_.description
    change = (
        cleaner.apply(truth.raw.copy(), verbose="error").get_data()
        - truth.raw.get_data()
    )
    assert np.sum(change**2) < 1e-3 * np.sum(truth.raw.get_data() ** 2)


def test_magnetometers_time_the_beat_of_other_channels(data_file):
    raw = mne.io.read_raw(data_file("meg/sample_24s_raw.fif")).pick(["mag", "eeg"])
    raw.load_data().resample(150)
    cleaner = Cleaner(SMICA(5), steps="heart").fit(raw, picks="eeg")
    assert "keeps time with" in " ".join(cleaner.notes_)
    assert cleaner.quality_.scores.heartbeat_share > 0


@pytest.mark.parametrize(
    ("has_eye_map", "interval", "is_found"),
    [(True, 3.0, True), (False, 3.0, False), (True, 0.35, False)],
    ids=["blinks", "frontal slow waves", "a run of waves"],
)
def test_blinks_are_lone_pulses_with_the_eyes_map(
    truth, has_eye_map, interval, is_found
):
    eyes = simulate_eeg(19, duration=5, n_sources=1, artifacts="blink").patterns[:, 1]
    pattern = eyes if has_eye_map else truth.patterns[:, 1]
    times = clock(interval, 0.05)[:12] + 10 * (interval < 1)
    raw = with_train(truth.raw, pattern, times, ((1, 0, 0.06),), 15)
    blinks = find_blinks(blocks(raw), Head.of(raw.info))
    if is_found:
        assert_allclose(blinks.times, times, atol=0.04)
        assert np.corrcoef(blinks.pattern, eyes)[0, 1] > 0.97
        assert not blinks.missed_by(eyes[:, None], np.ones(19))
        assert blinks.missed_by(truth.patterns[:, :2], np.ones(19))
    else:
        assert blinks.pattern is None
