"""Bad channels: finding, repairing and correcting."""

import copy

import numpy as np
import pytest
from cleaning.scenes import fitted, left, scene
from contract.support import assert_close, with_data

from mne_spectral_ica import SMICA, Cleaner, read_cleaner


def spoiled(fault, raw=None, name="C3"):
    raw = raw or scene().raw
    data, row = raw.get_data(), raw.ch_names.index(name)
    noise = np.random.default_rng(0).normal(size=raw.n_times) * data[row].std()
    data[row] = {
        "Flat": 0 * noise + 1e-3,
        "Noisy": data[row] + 6 * noise,
        "Disconnected": data[row, ::-1],
        "Intermittent": data[row] * (raw.times % 10 > 2.5),
    }[fault]
    return with_data(raw, data)


def channels_only(raw, **options):
    return Cleaner(SMICA(2), steps="channels", **options).fit(raw)


@pytest.mark.parametrize("fault", ["Flat", "Noisy", "Disconnected", "Intermittent"])
def test_a_fault_is_named_and_interpolated_as_mne_would(fault):
    raw = spoiled(fault)
    cleaner = channels_only(raw)
    assert cleaner.bads_ == ["C3"]
    assert cleaner.bad_reasons_["C3"].startswith(fault)
    after = cleaner.apply(raw.copy())
    raw.info["bads"] = cleaner.bads_
    assert_close(after, raw.interpolate_bads(), 1e-6)
    assert after.info["bads"] == []


def test_bridged_channels_keep_their_mean_and_regain_their_difference():
    truth = scene().raw
    data, pair = truth.get_data(), [truth.ch_names.index(n) for n in ("C3", "Cz")]
    data[pair] = data[pair].mean(0)
    raw = with_data(truth, data)
    cleaner = channels_only(raw)
    assert cleaner.bads_ == ["C3", "Cz"]
    assert cleaner.bad_reasons_["C3"].startswith("Bridged to Cz")
    after = cleaner.apply(raw.copy())
    assert_close(after.get_data(pair).mean(0), data[pair[0]])
    assert left(after, raw, truth) < 0.5


def test_without_positions_it_is_marked():
    raw = spoiled("Noisy").set_montage(None)
    after = channels_only(raw).apply(raw.copy())
    assert after.info["bads"] == ["C3"]
    assert_close(after, raw, 0)


def test_an_average_reference_is_mended():
    raw = spoiled("Noisy").set_eeg_reference()
    wanted = spoiled("Noisy")
    wanted.info["bads"] = ["C3"]
    wanted.interpolate_bads().set_eeg_reference()
    assert_close(channels_only(raw).apply(raw), wanted, 1e-5)


def test_a_flat_channel_is_found_under_a_pending_projector():
    raw = spoiled("Flat").set_eeg_reference(projection=True)
    assert channels_only(raw).bads_ == ["C3"]


def test_the_users_choices_hold():
    raw = spoiled("Noisy")
    assert channels_only(raw, keep_channels="C3").bads_ == []
    raw.info["bads"] = ["C3"]
    after = Cleaner().fit(raw).apply(raw.copy())
    assert after.info["bads"] == ["C3"]
    assert_close(after.get_data(["C3"]), raw.get_data(["C3"]), 0)
    after = channels_only(raw, interpolate_bads=True).apply(raw.copy())
    assert_close(after, raw.interpolate_bads(), 1e-6)


def test_a_channel_that_is_added_later_is_interpolated(tmp_path):
    raw, cleaner = scene().raw, copy.deepcopy(fitted())
    wanted = cleaner.apply(raw.copy())
    wanted.info["bads"] = ["P3"]
    cleaner.bads_.append("P3")
    cleaner.save(tmp_path / "a.npz")
    read = read_cleaner(tmp_path / "a.npz")
    assert_close(read.apply(raw.copy()), wanted.interpolate_bads(), 1e-5)
    cleaner.bads_.append("P33")
    with pytest.raises(ValueError, match="P33"):
        cleaner.apply(raw.copy())


def test_a_channel_that_is_taken_back_keeps_its_signal_and_loses_its_blinks():
    truth = scene(("blink",))
    raw = spoiled("Intermittent", truth.raw, "F3")
    cleaner = Cleaner().fit(raw)
    cleaner.bads_.remove("F3")
    after = cleaner.apply(raw.copy())
    rows = (one.get_data(["F3"])[0] for one in (after, raw, truth.clean))
    assert left(*(row[raw.times % 10 > 2.5] for row in rows)) < 0.3
    assert after.info["bads"] == []


def test_a_dead_channel_that_is_taken_back_gains_no_blinks():
    truth = scene(("blink",)).raw
    data, row = truth.get_data(), truth.ch_names.index("F3")
    data[row] = np.random.default_rng(0).normal(0, 1e-6, truth.n_times)
    raw = with_data(truth, data)
    cleaner = Cleaner().fit(raw)
    cleaner.bads_.remove("F3")
    assert np.abs(cleaner.apply(raw.copy()).get_data()[row] - data[row]).max() < 1e-6


@pytest.mark.parametrize("size", [0, 0.02, 1])
def test_dead_channels_are_known_when_they_are_the_majority(size):
    raw, rng = scene().raw, np.random.default_rng(0)
    data, dead = raw.get_data(), np.sort(rng.permutation(19)[:11])
    data[dead] = size * np.median(data.std(1)) * rng.normal(size=(11, raw.n_times))
    cleaner = Cleaner(SMICA(2), steps="channels")
    cleaner.fit(with_data(raw, data + 1e-4), verbose="error")
    assert cleaner.bads_ == [raw.ch_names[row] for row in dead]
    assert cleaner.assessments_[0].usable_time == 40
    assert cleaner.quality_.verdict == "check"


@pytest.mark.parametrize("is_placed", [True, False])
def test_a_stored_reference_stays_zero(eegbci, is_placed):
    raw = eegbci(1, 1).crop(0, 20)
    data, row = raw.get_data(), raw.ch_names.index("Cz")
    raw = raw if is_placed else raw.set_montage(None)
    stored = with_data(raw, data - data[row])
    after = channels_only(stored).apply(stored)
    assert not after.get_data("Cz").any() and after.info["bads"] == []
    data[row] = 0
    assert not is_placed or channels_only(with_data(raw, data)).bads_ == ["Cz"]


@pytest.mark.parametrize("is_later", [False, True])
def test_a_focal_seizure_condemns_no_channel(is_later):
    raw = scene().clean
    points = np.array([ch["loc"][:3] for ch in raw.info["chs"]])
    away = np.linalg.norm(points - points[raw.ch_names.index("C3")], axis=1)
    wave = np.sin(2 * np.pi * (7 * raw.times - 0.02 * raw.times**2))
    wave *= 15 * np.median(raw.get_data().std(1)) * (raw.times % 13 > 6)
    seized = with_data(raw, raw.get_data() + np.outer(np.exp(-away / 0.045), wave))
    cleaner = channels_only(raw if is_later else seized)
    assert cleaner.bads_ == []
    assert_close(cleaner.apply(seized.copy(), verbose="error"), seized, 0)


def test_shuffled_positions_are_noticed(eegbci):
    raw = eegbci(1, 1).crop(0, 20).pick(np.arange(0, 64, 3))
    raw = with_data(raw, np.random.default_rng(0).permutation(raw.get_data()))
    with pytest.warns(RuntimeWarning, match="positions disagree"):
        assert Cleaner(SMICA(4)).fit(raw).quality_.verdict == "check"
