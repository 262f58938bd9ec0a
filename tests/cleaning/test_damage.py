"""Damaged recordings: the result is right, and the verdict says what is lost."""

import copy
import warnings

import mne
import numpy as np
import pytest
from cleaning.scenes import fitted, in_epochs, left, plus, scene
from contract.support import assert_close, with_data

from mne_spectral_ica import SMICA, Cleaner, read_cleaner
from mne_spectral_ica.cleaning import _survey
from mne_spectral_ica.filters import stream


def covered(spans, raw, *starts):
    """Mark the samples in the spans whose descriptions start in some way."""
    mask = np.zeros(raw.n_times, bool)
    for span in spans:
        if span["description"].startswith(starts):
            onset = span["onset"] - raw.first_time * (spans.orig_time is not None)
            ends = np.array([onset, onset + span["duration"]]) * raw.info["sfreq"]
            mask[slice(*ends.round().astype(int))] = True
    return mask


def plant(kind, data, start, rng, sfreq):
    """Spoil some data in place, and return where the damage ends."""
    count, size = len(data), np.median(data.std(1))
    stop = start + round(rng.uniform(2.5, 4) * sfreq)
    row = rng.integers(count)
    if kind == "glitch":
        data[row, start], stop = 10 ** rng.uniform(2, 6) * size, start + 1
    elif kind == "pulse":
        stop = start + 2
        data[:, start:stop] += 100 * size * rng.uniform(-1, 1, (count, 1)) * [1, -0.6]
    elif kind == "jump":
        data[:, start:] += 100 * size * rng.normal(size=(count, 1))
        stop = start + 1
    elif kind == "packet":
        stop = start + rng.integers(3, 20)
        data[:, start:stop] = data[:, start - 1, None]
    elif kind == "zeros":
        data[:, start:stop] = 0
    elif kind == "clipped":
        some = data[:, start:stop]
        some[:] = some.clip(*np.percentile(some, [30, 70], axis=1, keepdims=True))
    elif kind == "unplugged":
        noise = rng.normal(size=(count, stop - start)) * rng.choice([0.02, 3]) * size
        hum = np.sin(2 * np.pi * 50 / sfreq * np.arange(stop - start))
        data[:, start:stop] = data[:, start, None] + noise
        data[:, start:stop] += (
            rng.choice([0, 50]) * size * rng.normal(size=(count, 1)) * hum
        )
    elif kind == "channel":
        data[row, start:stop] = data[row, start]
    return stop


NAME = "C3"
KINDS = "glitch pulse jump packet zeros clipped unplugged channel".split()


@pytest.fixture(scope="module")
def real(eegbci):
    raw = eegbci(1, 3, None).crop(0, 60).pick(np.arange(2, 64, 3)).set_annotations(None)
    cleaner = Cleaner().fit(raw)
    return raw, cleaner, cleaner.apply(raw.copy()).get_data()


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.slow) for n in range(1, 7))]
)
def test_random_damage_is_repaired_or_marked_and_harms_nothing(real, seed):
    raw, cleaner, wanted = real
    rng, sfreq = np.random.default_rng(seed), raw.info["sfreq"]
    data, is_damaged = raw.get_data(), np.zeros(raw.n_times, bool)
    shifts, places = np.zeros(data.shape), []
    for slot, kind in enumerate(rng.permutation(KINDS)[:6]):
        start, before = round((3 + 9 * slot + rng.uniform(0, 2)) * sfreq), data.copy()
        stop = plant(kind, data, start, rng, sfreq)
        shifts += (data - before) * (kind == "jump")
        is_damaged[start:stop] = True
        places.append((kind, start, stop))
    spoiled = with_data(raw, data)
    assessment = cleaner.assess(spoiled)
    got = cleaner.apply(spoiled.copy(), verbose="error").get_data()
    is_bad = covered(assessment.spans, raw, "BAD")
    is_known = is_bad | covered(
        assessment.spans, raw, "repaired_samples", "repaired_ch"
    )
    for kind, start, stop in places:
        assert is_known[start:stop].mean() > 0.9, kind
    assert (is_bad & ~is_damaged).sum() < 4 * sfreq
    assert assessment.usable_time == pytest.approx((~is_bad).sum() / sfreq)

    # All that is not marked as bad is what the sound recording gives.
    size, error = np.median(wanted.std(1)), got - shifts - wanted
    assert np.abs(error[:, is_damaged & ~is_bad]).max() < 5 * size
    taken = (raw.get_data() - wanted)[:, ~is_damaged & ~is_bad]
    assert np.mean(error[:, ~is_damaged & ~is_bad] ** 2) < 0.05 * np.mean(taken**2)

    # A fit to the damaged data still cleans the sound ones.
    refitted = Cleaner().fit(spoiled)
    after = refitted.apply(raw.copy(), verbose="error")
    assert len(refitted.bads_) <= len(cleaner.bads_)
    assert left(after, raw, wanted) < 0.35


def test_a_pulse_adds_nothing_beside_itself():
    raw, rng = scene().raw, np.random.default_rng(0)
    pulses, at = np.zeros((19, raw.n_times)), np.arange(300, 5000, 320)
    pulses[:, at] = rng.uniform(-2e-3, 2e-3, (19, 1))
    change = fitted().apply(plus(raw, pulses)).get_data()
    change -= fitted().apply(raw.copy()).get_data()
    assert np.abs(change[:, at].mean(1)).max() < 3e-6
    assert np.abs(np.delete(change, at, 1)).max() < 3e-6


def test_a_repair_keeps_the_average_reference_and_so_the_rank():
    raw, pulse = scene().raw, np.zeros((19, scene().raw.n_times))
    pulse[4, 900] = 5e-4
    raw = plus(raw, pulse).set_eeg_reference()
    cleaner = Cleaner(SMICA(4), steps="channels").fit(raw)
    after = cleaner.apply(raw.copy()).get_data()
    assert np.abs(after[4, 900]) < 1e-4 and cleaner.ica_.rank_ == 18
    assert np.abs(after.mean(0)).max() < 1e-5 * after.std()


def test_a_repair_keeps_any_low_rank():
    raw, rng = scene(("blink",)).raw, np.random.default_rng(0)
    basis = np.linalg.svd(raw.get_data(), full_matrices=False)[0][:, :12]
    data = raw.get_data()
    data[4, 900] += 2e-3
    data[:, 3000:] += rng.normal(0, 1e-3, (19, 1))
    raw = with_data(raw, basis @ (basis.T @ data))
    cleaner = Cleaner(SMICA(4), steps="channels").fit(raw)
    after = cleaner.apply(raw.copy()).get_data()
    assert np.abs(after[4, 900]) < 1e-4 and cleaner.ica_.rank_ == 12
    assert_close(basis @ (basis.T @ after), after, 1e-6)


def test_a_jump_stays_in_the_data_and_is_marked():
    raw = scene().raw
    jump = np.random.default_rng(0).normal(0, 1e-3, (19, 1)) * (raw.times >= 20)
    after = fitted().apply(plus(raw, jump), annotate=True)
    change = after.get_data() - jump - fitted().apply(raw.copy()).get_data()
    assert np.abs(change).max() < 3e-6
    assert np.flatnonzero(covered(after.annotations, raw, "BAD_jump")).tolist() == [
        2560
    ]


@pytest.mark.parametrize("is_long", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_dead_time_is_not_the_norm(is_long, monkeypatch):
    if is_long:
        monkeypatch.setattr(_survey, "_EXCERPT", (30.0, 30.0))
    raw = scene().raw
    dead = np.random.default_rng(0).normal(0, 5e-7, (19, 3 * raw.n_times))
    longer = mne.io.RawArray(np.hstack([raw.get_data(), dead]), raw.info)
    cleaner = Cleaner().fit(longer)
    after = cleaner.apply(longer.copy()).get_data()
    assert_close(after[:, raw.n_times :], dead, 0)
    live = (one.get_data(stop=5000) for one in (raw, scene().clean))
    assert left(after[:, :5000], *live) < 0.06
    assert cleaner.assessments_[0].usable_time == pytest.approx(40, abs=0.3)
    assert cleaner.quality_.verdict == "check"
    assert "40 s are usable" in cleaner.quality_.reasons[0]


@pytest.mark.slow
def test_nothing_but_noise_is_not_good():
    noise = np.random.default_rng(0).normal(0, 1e-5, (19, 2560))
    raw = mne.io.RawArray(noise, scene().raw.info)
    own = Cleaner(SMICA(2)).fit(raw, verbose="error")
    for assessment in (own.assessments_[0], fitted().assess(raw)):
        assert assessment.quality.verdict != "good" and assessment.usable_time == 0


def failing(fault, raw, when):
    data, row = raw.get_data(), raw.ch_names.index(NAME)
    noise = np.random.default_rng(0).normal(size=when.sum()) * data[row].std()
    spoiled = {"flat": 0 * noise, "faint": noise / 100, "noisy": 6 * noise}
    data[row, when] = spoiled.get(fault, data[row, when][::-1])
    return with_data(raw, data)


@pytest.mark.parametrize("fault", ["flat", "faint", "noisy", "disconnected"])
def test_a_channel_that_dies_later_is_predicted_and_announced(fault, real):
    raw, cleaner, wanted = real
    row, when = raw.ch_names.index(NAME), raw.times > 30
    with pytest.warns(RuntimeWarning, match=f"Channel {NAME} fails for [45]"):
        after = cleaner.apply(failing(fault, raw, when), annotate=True)
    got, names = after.get_data(), set(after.annotations.description)
    assert {n for n in names if "channel" in n} == {f"repaired_channel/{NAME}"}
    pair = mne.filter.filter_data(np.array([got[row], wanted[row]]), 160, 1, None)
    assert np.corrcoef(pair[:, when])[0, 1] > 0.85
    assert left(*(x[:, :4300] for x in (got, raw.get_data(), wanted))) < 1e-3
    assert (
        covered(after.annotations, raw, f"repaired_channel/{NAME}")[when].mean() > 0.97
    )


@pytest.mark.slow
def test_a_channel_that_dies_in_the_fit_keeps_its_sound_time(tmp_path, monkeypatch):
    truth = scene()
    raw = failing("flat", truth.raw, truth.raw.times > 16)
    cleaner = Cleaner().fit(raw)
    assert cleaner.bads_ == [] and "fails for 60%" in cleaner.quality_.reasons[0]
    after = cleaner.apply(raw.copy())
    early = (x.get_data(NAME, stop=2000) for x in (after, raw, truth.clean))
    assert left(*early) < 0.1
    cleaner.save(tmp_path / "a.npz")
    monkeypatch.setattr(stream, "_LENGTHS", (9.0, 9.0))
    assert left(read_cleaner(tmp_path / "a.npz").apply(raw.copy()), raw, after) < 1e-3


def test_epochs_are_repaired_too():
    raw = scene().raw
    data = raw.get_data()
    data[3, 700] = 0.1
    wanted = fitted().apply(in_epochs(raw, 2.0))
    after = fitted().apply(in_epochs(with_data(raw, data), 2.0))
    assert np.abs(after.get_data() - wanted.get_data()).max() < 2e-5


def test_the_repair_can_be_switched_off():
    data, cleaner = scene().raw.get_data(), copy.deepcopy(fitted())
    data[3, 700] = 0.1
    cleaner.off_.append("damage")
    after = cleaner.apply(with_data(scene().raw, data.copy())).get_data()
    assert after[3, 700] == pytest.approx(0.1, rel=1e-2)


def test_a_fit_that_does_not_suit_warns(eegbci):
    closed, task = (eegbci(1, run).pick(np.arange(2, 64, 3)) for run in (2, 3))
    cleaner = Cleaner(steps="components").fit(closed.crop(0, 30))
    with pytest.warns(RuntimeWarning, match="need a check.*blinks"):
        cleaner.apply(task.crop(0, 60))
    with warnings.catch_warnings(action="error"):
        cleaner.apply(closed)
