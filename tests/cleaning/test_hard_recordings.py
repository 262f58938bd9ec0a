"""Cleaner on the inputs that break ICA tools."""

import copy
import pickle

import mne
import numpy as np
import pytest
from cleaning.scenes import bell, cleaned, fitted, in_epochs, left, plus, scene
from contract.support import assert_close, mark, simulate_meg, with_data

from mne_spectral_ica import AJDC, SMICA, SOBI, Cleaner, MultiBandICA
from mne_spectral_ica.filters import stream


def assert_cleans(change, most=0.06, **options):
    """Change the recording and its truth alike, then clean."""
    raw, truth = change(scene().raw.copy()), change(scene().clean.copy())
    cleaner = Cleaner(**options).fit(raw)
    assert left(cleaner.apply(raw.copy()), raw, truth) < most
    assert cleaner.quality_.verdict == "good"
    return cleaner


def interpolated(raw):
    raw.info["bads"] = ["C3", "P3"]
    return raw.interpolate_bads()


def bipolar(raw):
    pairs = "Fp1-F7 F7-T7 T7-P7 Fp1-F3 F3-C3 Fp2-F4 F4-C4 Fp2-F8 F8-T8 C3-P3".split()
    data = [np.subtract(*raw.get_data(pair.split("-"))) for pair in pairs]
    return mne.io.RawArray(data, mne.create_info(pairs, 128, "eeg"))


def unnamed(raw):
    raw.set_montage(None)
    return raw.rename_channels(lambda name: f"E{raw.ch_names.index(name)}")


@pytest.mark.parametrize(
    "change",
    [
        lambda raw: raw.set_eeg_reference(),
        lambda raw: raw.set_eeg_reference(projection=True),
        lambda raw: raw.set_eeg_reference(projection=True).apply_proj(),
        lambda raw: raw.set_eeg_reference(["Cz"]),
        interpolated,
        bipolar,
        unnamed,
        lambda raw: raw.filter(None, 30),
        lambda raw: raw.crop(3.3),
        lambda raw: mark(raw, np.arange(1, 39, 4), 0.3),
        lambda raw: in_epochs(raw, 2.0),
        lambda raw: in_epochs(raw, 1.0, baseline=(0, 0.2)),
    ],
    ids="average pending active Cz interpolated bipolar unnamed low-passed cropped "
    "bad-spans epochs baseline".split(),
)
def test_it_cleans(change):
    assert_cleans(change, 0.12)


def test_four_channels():
    names = ["Fp1", "Fp2", "T7", "T8"]
    raw, truth = (one.copy().pick(names) for one in (scene().raw, scene().clean))
    cleaner = Cleaner().fit(raw)
    assert left(cleaner.apply(raw.copy()), raw, truth) < 0.15
    assert cleaner.quality_.verdict == "good"
    assert any("more cautiously" in note for note in cleaner.notes_)


@pytest.mark.parametrize(
    "ica",
    [
        AJDC(8),
        SOBI(8),
        pytest.param(MultiBandICA(), marks=pytest.mark.slow),
        mne.preprocessing.ICA(8, method="picard", random_state=0),
    ],
    ids=lambda ica: type(ica).__name__,
)
def test_any_estimator(ica):
    assert_cleans(lambda raw: raw, ica=ica)
    assert ica.current_fit == "unfitted"


def test_offsets_and_drift_stay():
    rng, raw = np.random.default_rng(0), scene().raw
    waves = [np.ones(raw.n_times), raw.times / 40, np.sin(0.3 * raw.times) / 20]
    drift = 5e-3 * rng.normal(size=(19, 3)) @ waves
    assert_cleans(lambda raw: plus(raw, drift), 0.1)


def test_what_is_in_a_bad_span_reaches_no_good_sample():
    raw = mark(scene().raw.copy(), [20], 1.0)
    outputs, good = [], np.abs(raw.times - 20.5) > 0.51
    for value in (1.0, np.nan):
        data = raw.get_data()
        data[3, 2570:2600] = value
        outputs.append(cleaned(with_data(raw, data)).get_data()[:, good])
    assert_close(*outputs)
    truth = scene().clean.get_data()[:, good]
    assert left(outputs[0], raw.get_data()[:, good], truth) < 0.06


def test_a_huge_glitch_is_listed_and_the_rest_is_cleaned():
    raw, truth = scene().raw, scene().clean
    noise = np.random.default_rng(0).normal(size=(19, raw.n_times))
    glitch = 0.02 * mne.filter.filter_data(noise, 128, 2, 40) * bell(raw, 20, 0.1)
    cleaner = Cleaner().fit(plus(raw, glitch))
    after, away = cleaner.apply(plus(raw, glitch)), np.abs(raw.times - 20) > 3
    assert left(*(one.get_data()[:, away] for one in (after, raw, truth))) < 0.15
    assert cleaner.quality_.verdict != "failed"
    (lost,) = (one for one in cleaner.spans_ if one["description"] == "BAD_unrepaired")
    assert lost["onset"] < 20 < lost["onset"] + lost["duration"]


def test_a_step_between_joined_runs_does_not_ring():
    def join(raw):
        first, second = raw.copy().crop(0, 20, False), raw.copy().crop(20)
        return mne.concatenate_raws([first, plus(second, 0.01 * np.eye(19, 1))])

    assert_cleans(join)


def test_nan_in_good_data_is_named_and_nothing_changes():
    data = scene().raw.get_data()
    data[3, 1280] = np.nan
    raw = with_data(scene().raw, data.copy())
    for call in (Cleaner().fit, fitted().apply):
        with pytest.raises(ValueError, match=f"{raw.ch_names[3]}.* 10"):
            call(raw)
    np.testing.assert_array_equal(raw.get_data(), data)


def test_channels_are_matched_by_name_and_others_are_not_touched():
    raw = scene().raw
    wanted = fitted().apply(raw.copy())
    extra = mne.io.RawArray(raw.get_data([0]), mne.create_info(["X"], 128, "eeg"))
    mixed = raw.copy().reorder_channels(raw.ch_names[::-1])
    mixed = fitted().apply(mixed.add_channels([extra], force_update_info=True))
    assert_close(mixed.get_data(raw.ch_names), wanted.get_data())
    assert_close(mixed.get_data("X"), raw.get_data([0]), 0)
    with pytest.raises(ValueError, match="Cz"):
        fitted().apply(raw.copy().drop_channels("Cz"))


def test_data_unlike_the_fit_are_refused():
    raw = scene().raw
    with pytest.raises(ValueError, match="Clean before you resample"):
        fitted().apply(raw.copy().resample(100))
    with pytest.raises(TypeError, match="before you average"):
        fitted().apply(in_epochs(raw, 1.0).average())
    with pytest.warns(RuntimeWarning, match="a new reference"):
        fitted().apply(raw.copy().set_eeg_reference())
    with pytest.raises(ValueError, match="No good data"):
        Cleaner().fit(mark(raw.copy(), [0], 40))
    with pytest.raises(RuntimeError, match="Call fit"):
        Cleaner().apply(raw.copy())


@pytest.mark.parametrize(
    "options",
    [dict(steps="blinks"), dict(steps=[]), dict(line_freq=0), dict(highpass=-1)],
    ids=str,
)
def test_a_bad_option_is_named_before_any_work(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        Cleaner(**options)


def test_a_fit_on_a_raw_cleans_its_epochs():
    raw, truth = (in_epochs(one, 1.0) for one in (scene().raw, scene().clean))
    assert left(fitted().apply(raw.copy()), raw, truth) < 0.1


def test_the_runs_of_a_list_share_a_fit_and_do_not_change():
    runs = [scene().raw.copy().crop(start, start + 19.9) for start in (0, 20)]
    cleaner = Cleaner().fit(runs)
    assert len(cleaner.assessments_) == 2
    assert_close(runs[1], scene().raw.copy().crop(20, 39.9), 0)
    truth = scene().clean.copy().crop(20, 39.9)
    assert left(cleaner.apply(runs[1].copy()), runs[1], truth) < 0.06


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_blocks_agree_with_the_whole(n_jobs, monkeypatch):
    raw, cleaner = scene().raw, copy.deepcopy(fitted())
    whole = cleaner.apply(raw.copy())
    monkeypatch.setattr(stream, "_LENGTHS", (9.0, 9.0))
    cleaner.n_jobs = n_jobs
    assert left(cleaner.apply(raw.copy()), raw, whole) < 1e-4


def test_streaming_gives_the_samples_of_apply(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "_LENGTHS", (15.0, 15.0))
    mark(scene().raw.copy(), [17], 0.4).crop(1).save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif")
    fitted().as_cleaned(raw).save(tmp_path / "b_raw.fif", fmt="double")
    middle = fitted().as_cleaned(raw).crop(20, 25).get_data(["Fp1"])
    assert not raw.preload
    wanted = fitted().apply(raw)
    assert_close(mne.io.read_raw(tmp_path / "b_raw.fif"), wanted, 1e-6)
    assert_close(middle, wanted.crop(20, 25).get_data(["Fp1"]))


def test_streaming_can_skip_and_go_back(tmp_path):
    mark(scene().raw.copy(), np.arange(2, 38, 5), 0.1).save(tmp_path / "a_raw.fif")
    raw = mne.io.read_raw(tmp_path / "a_raw.fif", preload=True)
    (tmp_path / "a_raw.fif").unlink()
    lazy, wanted = fitted().as_cleaned(raw), fitted().apply(raw.copy()).get_data()
    for start in (0, 1500, 5000, 700):
        part = lazy.get_data(start=start, stop=start + 100)
        assert_close(part, wanted[:, start : start + 100])


def test_inside_the_skull_bursts_and_fast_activity_stay():
    def implant(raw):
        return mne.io.RawArray(raw.get_data(), mne.create_info(19, 128, "seeg"))

    raw, truth = implant(scene(("line",)).raw), implant(scene(("line",)).clean)
    cleaner = Cleaner().fit(raw)
    assert cleaner.steps_ == ["channels", "line", "components"]
    assert left(cleaner.apply(raw.copy()), raw, truth) < 0.01


def test_a_pickle_cleans_alike():
    raw = scene().raw
    other = pickle.loads(pickle.dumps(fitted()))
    assert_close(other.apply(raw.copy()), fitted().apply(raw.copy()))


def test_meg_of_low_rank_in_two_units():
    truth, _ = simulate_meg(slice(0, 60), n_fields=20)
    data = truth.get_data()
    hum = np.outer(data[:, 0] * 3, np.sin(2 * np.pi * 50 * truth.times))
    raw = plus(truth, hum)
    after = cleaned(raw, ica=SMICA(6))
    for kind in ("mag", "grad"):
        assert left(*(one.get_data(kind) for one in (after, raw, truth))) < 0.01


@pytest.mark.slow
def test_256_channels():
    truth = scene(n_channels=256)
    assert left(cleaned(truth.raw), truth.raw, truth.clean) < 0.05
