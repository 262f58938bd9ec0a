"""Real EEG keeps its own events and planted ones, and loses the eyes'."""

import mne
import numpy as np
import pytest
from cleaning.scenes import bell, plus
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from mne_spectral_ica import Cleaner
from mne_spectral_ica.recording.electrodes import standard_montage

pytestmark = pytest.mark.slow


@pytest.fixture
def read(data_file):
    """Read some EEG, high-passed and with an average reference."""

    def prepared(name):
        raw = mne.io.read_raw(data_file(name), preload=True)
        if name.startswith("eegmat"):
            modern = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
            raw.pick(range(19)).rename_channels(lambda x: modern.get(x[4:], x[4:]))
            raw.set_annotations(None).crop(tmax=120).resample(160)
        raw.pick("eeg").set_montage(standard_montage())
        return raw.filter(1, None).set_eeg_reference()

    return prepared


def clean(raw):
    return Cleaner().fit(raw, verbose="error").apply(raw.copy()).get_data()


def kept(host, part):
    """Fit with a part added, and return the share of it that comes through."""
    cleaner = Cleaner().fit(plus(host, part), verbose="error")
    both = (cleaner.apply(x, verbose="error") for x in (plus(host, part), host.copy()))
    return np.sum(np.subtract(*(x.get_data() for x in both)) * part) / np.sum(part**2)


def places(raw):
    return np.array([ch["loc"][:3] for ch in raw.info["chs"]])


def patch(raw, names, width):
    """Return a smooth map around some electrodes, with an SD in m."""
    centre = places(raw)[np.isin(raw.ch_names, names)].mean(0)
    values = np.exp(-np.sum((places(raw) - centre) ** 2, 1) / (2 * width**2))
    return (values - values.mean()) / np.ptp(values)


def test_absence_seizures_and_discharges_stay(read):
    raw = read("patients/absence_raw.fif.gz")
    marked = raw.annotations.copy()
    both = raw.set_annotations(None).get_data(), clean(raw)
    old, new = (mne.filter.filter_data(x, 200, None, 20) for x in both)
    for name in ("seizure", "discharge"):
        spans = marked[marked.description == name]
        since = raw.times[:, None] - spans.onset
        at = ((since >= 0) & (since < spans.duration)).any(1)
        assert np.sum(new[:, at] * old[:, at]) > 0.9 * np.sum(old[:, at] ** 2)


def test_a_pop_at_one_eye_leaves_no_mirror_image_at_the_other(read):
    raw = read("patients/icu8_raw.fif.gz").set_annotations(None)
    rows = [raw.ch_names.index(name) for name in ("Fp1", "Fp2")]
    old, new = (
        np.ptp(mne.filter.filter_data(x[rows], 200, None, 5)[:, 5500:5900], axis=1)
        for x in (raw.get_data(), clean(raw))
    )
    assert old[1] < old[0] / 4 and new.max() < old[0] / 4


def test_frontal_sharp_waves_do_not_become_part_of_the_blinks(read):
    host = read("children/child18_raw.fif.gz")
    course = sum(
        bell(host, time, 0.035) - 0.4 * bell(host, time + 0.15, 0.07)
        for time in np.arange(3.5, 120, 7)
    )
    size = 12 * np.median(clean(host).std(1))
    part = size * np.outer(patch(host, ["Fp1", "Fp2", "Fz"], 0.07), course)
    assert kept(host, part) > 0.8


def gaze_map(raws, names):
    """Average the largest steps between F7 and F8 that are not at Fp1 and Fp2."""
    raw = mne.concatenate_raws(raws).pick(names).set_eeg_reference().filter(None, 12)
    steps = raw.get_data(start=12) - raw.get_data()[:, :-12]
    at = dict(zip(names, steps, strict=True))
    across = at["F7"] - at["F8"]
    excess = np.abs(across) - np.abs(at["Fp1"] + at["Fp2"])
    large = excess > np.quantile(excess, 0.99)
    values = steps[:, large] @ across[large]
    return values / np.abs(values).max()


@pytest.mark.parametrize("person", [9, 10])
def test_shifts_of_gaze_go_in_a_person_who_never_blinks(read, eegbci, person):
    host = read(f"eegmat/Subject{person:02}_1.edf")
    rng, course = np.random.default_rng(0), np.zeros(host.n_times)
    for start in np.arange(160, host.n_times - 320, 240):
        size = 90e-6 if rng.random() < 0.25 else 15e-6
        course[start + rng.integers(40) :][:75] += rng.choice([-size, size])
    course = mne.filter.filter_data(uniform_filter1d(course, 5), 160, 1, None)
    values = gaze_map([eegbci(1, run) for run in (3, 4, 7, 8)], host.ch_names)
    assert kept(host, np.outer(values, course)) < 0.1


@pytest.mark.parametrize("signs", [(1, 1, -1), (1, -1, 1)])
def test_steady_gamma_from_several_places_stays(read, signs):
    host = read("eegmat/Subject04_1.edf")
    noise = np.random.default_rng(0).normal(size=host.n_times)
    course = mne.filter.filter_data(noise, 160, 30, 70)
    values = np.dot(signs, [patch(host, [name], 0.04) for name in ("C3", "P4", "F4")])
    size = 0.5 * np.median(host.get_data().std(1)) / course.std()
    assert kept(host, size * np.outer(values, course)) > 0.8


def test_movements_beside_a_few_blinks_do_not_inflate_what_is_left(read):
    raw = read("children/child54_raw.fif.gz")
    cleaner = Cleaner().fit(raw, verbose="error")
    old, new = (
        one.filter(None, 12).get_data(["Fp1", "Fp2"]).mean(0)
        for one in (raw.copy(), cleaner.apply(raw.copy()))
    )
    peaks = find_peaks(old, 4 * old.std(), distance=64)[0]
    left = (new[peaks].mean() / old[peaks].mean()) ** 2
    assert cleaner.quality_.scores.blinks_left == pytest.approx(left, abs=0.2)


def test_what_is_left_of_many_blinks_does_not_add_up(read):
    host = read("eegmat/Subject06_1.edf")
    rng = np.random.default_rng(0)
    times = np.arange(2, 118, 2.0) + rng.uniform(0, 0.5, 58)
    course = sum(150e-6 * bell(host, time, 0.06) for time in times)
    course = mne.filter.filter_data(course, 160, 1, None)
    values = dict(Fp1=1, Fp2=0.95, F7=0.38, F3=0.37, Fz=0.34, F4=0.36, F8=0.42)
    values = np.array([values.get(name, 0.1) for name in host.ch_names])
    assert abs(kept(host, np.outer(values - values.mean(), course))) < 0.028
