"""The stream against planted truth, and against what a device does to it."""

import pickle
from copy import copy
from functools import cache

import mne
import numpy as np
import pytest
from cleaning.scenes import in_epochs, left, plus, scene
from scipy.fft import irfft, rfft

from mne_spectral_ica import Cleaner, read_cleaner
from mne_spectral_ica.cleaning import Removal, Step
from mne_spectral_ica.cleaning.streaming._frame import OneFrame
from mne_spectral_ica.filters.subbands import Subbands

RATE = 128


@cache
def session():
    """Return a fit of 40 s, and the next 12 s with their truth."""
    made = scene(duration=52.0)
    cleaner = Cleaner().fit(made.raw.copy().crop(0, 40))
    return cleaner, *(x.get_data(start=40 * RATE) for x in (made.raw, made.clean))


def through(live, data):
    """Clean it all, and undo the delay."""
    return np.hstack([live.push(data), live.flush()])[:, live.delay :]


@cache
def plainly():
    return through(session()[0].stream(), session()[1])


@pytest.mark.parametrize("delay, most", [(0.1, 0.15), (0.25, 0.1), (1.0, 0.1)])
def test_blinks_and_hum_go(delay, most):
    cleaner, data, truth = session()
    live = cleaner.stream(delay)
    assert live.delay == round(delay * RATE)
    assert left(through(live, data), data, truth) < most


@pytest.mark.parametrize("seed", [None, 0, 1])
def test_the_chunks_sizes_change_nothing(seed):
    cleaner, data, _ = session()
    data = data[:, : 3 * RATE].copy()
    data[2, 150:200], data[:, 250:260], data[5, 300:] = np.nan, np.inf, 0
    cuts = np.arange(1, 3 * RATE)
    if seed is not None:  # these repeat, and so make empty chunks too
        cuts = np.sort(np.random.default_rng(seed).choice(cuts, 30))
    live, chunks = cleaner.stream(), np.split(data, cuts, axis=1)
    parts = [live.push(chunk) for chunk in chunks]
    assert [part.shape for part in parts] == [chunk.shape for chunk in chunks]
    np.testing.assert_array_equal(np.hstack(parts), cleaner.stream().push(data))


def test_what_is_removed_has_no_jumps():
    """No place in the grid of hops has larger steps than another."""
    cleaner, data, _ = session()
    cleaner = copy(cleaner)
    cleaner.off_ = ["line"]
    steps = np.diff(data - through(cleaner.stream(), data), 2)[:, RATE : 11 * RATE]
    by_place = np.bincount(
        np.arange(10 * RATE) % cleaner.stream()._hop, (steps**2).sum(0)
    )
    assert by_place.max() < 3 * np.median(by_place)


def test_offsets_and_drift_stay_and_change_little():
    cleaner, data, truth = session()
    rng, times = np.random.default_rng(0), np.arange(data.shape[1]) / RATE
    drift = rng.normal(0, 0.02, (19, 1)) + rng.normal(0, 5e-6, (19, 1)) * times
    live = cleaner.stream()
    np.testing.assert_array_equal(
        live.push((data + drift)[:, :1]), (data + drift)[:, :1]
    )
    assert left(through(cleaner.stream(), data + drift) - drift, data, truth) < 0.1


@pytest.mark.parametrize("fault", ["nan", "rail", "noise"])
def test_a_channel_that_dies_is_predicted_and_comes_back(fault):
    cleaner, data, truth = session()
    noise = np.random.default_rng(0).normal(0, 1e-3, 4 * RATE)
    broken, row = data + 0.01, cleaner.stream().ch_names.index("C3")
    values = {"nan": np.nan, "rail": 0.2, "noise": noise + 0.01}
    broken[row, 2 * RATE : 6 * RATE] = values[fault]
    live = cleaner.stream()
    first = live.push(broken[:, : 6 * RATE])
    assert live.quality[row] < 0.1 and np.delete(live.quality, row).min() > 0.8
    rest = live.push(broken[:, 6 * RATE :])
    assert live.quality.min() > 0.9
    out = np.hstack([first, rest, live.flush()])[:, live.delay :] - 0.01
    during, after = slice(5 * RATE, 6 * RATE), slice(10 * RATE, None)
    assert np.corrcoef(out[row, during], truth[row, during])[0, 1] > 0.7
    assert left(*(np.delete(x, row, 0) for x in (out, data, truth))) < 0.12
    assert np.abs(out - plainly())[:, after].max() < truth.std()


def test_a_gap_is_held_over_and_forgotten():
    cleaner, data, truth = session()
    broken = data.copy()
    broken[:, : RATE // 2] = broken[:, 4 * RATE : 6 * RATE] = np.nan
    broken[:, 6 * RATE :] += (offsets := np.linspace(-1e-3, 1e-3, 19)[:, None])
    out = through(cleaner.stream(), broken)
    assert np.isfinite(out).all()
    assert np.abs(out[:, 4 * RATE : 6 * RATE]).max() < np.abs(data).max()
    assert np.abs(out - offsets - plainly())[:, 9 * RATE :].max() < truth.std() / 2


@pytest.mark.slow
def test_it_follows_the_background():
    """The sensors' noise grows and stays, and is not taken for bursts."""
    cleaner, data, truth = session()
    cleaner = copy(cleaner)
    cleaner.off_ = ["muscle"]  # a fixed filter, which takes its share of any noise
    rng, live = np.random.default_rng(0), cleaner.stream(0.5)
    for size in (0.3, 0.6, 1, 1, 1, 1):
        noise = rng.normal(0, size * truth.std(), truth.shape)
        followed = through(live, data + noise)
    fresh = through(cleaner.stream(0.5), data + noise)
    kept = [np.vdot(x - truth, noise) / (noise**2).sum() for x in (fresh, followed)]
    assert kept[0] < 0.6 and kept[1] > 0.85


def test_the_one_frame_is_that_of_a_file_and_gives_its_samples_back():
    whole, eye = Subbands(RATE), np.eye(3, dtype=np.float32)
    one = OneFrame(RATE, 8 * whole.hop, 6 * whole.hop)
    data = np.random.default_rng(0).standard_normal((3, one.n_times))
    spectrum = rfft(data, norm="ortho").astype(np.complex64)
    spectrum[:, -1] = 0  # no band holds the Nyquist frequency
    rebuilt = np.zeros_like(spectrum)
    for band in whole.bands:
        frame = one.analyse(spectrum, band, eye)
        one.synthesise(frame, band, eye, rebuilt)
        if band != whole.bands[0]:  # which also holds the slow part
            wanted = whole.analyse(spectrum, band, eye)[6]
            products = frame[0].T @ frame[0]
            np.testing.assert_allclose(products, wanted.T @ wanted, atol=1e-4)
    near = slice(one.centre - 10, one.centre + 20)
    after, before = (irfft(x)[:, near] for x in (rebuilt, spectrum))
    assert left(after, 0 * before, before) < 0.01


def test_memory_is_flat():
    cleaner, data, _ = session()
    live, sizes = cleaner.stream(1.0), []
    for _ in range(3):
        live.push(data)
        sizes.append(len(pickle.dumps(live)))
    assert sizes[2] - sizes[1] < data[0].nbytes / 10


@pytest.mark.parametrize(
    "chunk, error, words",
    [
        (np.zeros((10, 19)), ValueError, r"\(19, n_times\), got \(10, 19\). Transpose"),
        (np.zeros(19), ValueError, r"chunk\[:, None\]"),
        (np.zeros((18, 5)), ValueError, "ch_names"),
        (np.zeros((19, 5), complex), TypeError, "real numbers"),
        (None, TypeError, "real numbers"),
    ],
)
def test_a_wrong_chunk_leaves_the_stream_as_it_was(chunk, error, words):
    cleaner, data, _ = session()
    live = cleaner.stream()
    live.push(data[:, :50])
    with pytest.raises(error, match=words):
        live.push(chunk)
    np.testing.assert_array_equal(live.push(data[:, 50:90]), plainly()[:, 18:58])


def test_mistakes_are_named():
    cleaner, data, _ = session()
    for delay in (0, 250, np.nan):
        with pytest.raises(ValueError, match="from 0.05 to 12 seconds"):
            cleaner.stream(delay)
    with pytest.raises(RuntimeError, match="not fitted"):
        Cleaner().stream()
    with pytest.warns(RuntimeWarning, match="their units"):
        cleaner.stream().push(1e6 * data[:, : 3 * RATE])


@pytest.mark.slow
def test_a_saved_fit_takes_every_channel_and_its_corrections(tmp_path):
    raw = scene().raw.copy().crop(0, 20)
    ramp = np.arange(raw.n_times, dtype=float)[None]
    info = mne.create_info(["STI"], RATE, "stim")
    raw.add_channels([mne.io.RawArray(ramp, info)], force_update_info=True)
    raw.reorder_channels(raw.ch_names[::-1])
    cleaner, data = Cleaner().fit(raw), raw.get_data(stop=3 * RATE)
    cleaner.bads_.append("Cz")
    cleaner.kept_spans_.append((0.0, 20.0, None))
    cleaner.save(tmp_path / "a.npz")
    live = read_cleaner(tmp_path / "a.npz").stream()
    out, row = through(live, data), raw.ch_names.index("Cz")
    assert live.ch_names == raw.ch_names
    assert np.isnan(live.quality[0]) and live.quality[row] == 0
    np.testing.assert_array_equal(out[0], data[0])
    cleaner.kept_spans_.clear()
    assert left(out, data, cleaner.apply(raw.copy()).get_data(stop=3 * RATE)) < 0.1
    turned = raw.copy().reorder_channels(raw.ch_names[::-1]).info
    again = through(cleaner.stream(info=turned), data[::-1])[::-1]
    np.testing.assert_allclose(again, out, atol=1e-9)


@pytest.mark.slow
def test_the_linear_mode_is_its_matrix_after_the_hum():
    made = scene()
    cleaner = Cleaner(linear=True).fit(made.raw.copy().crop(0, 20))
    data = made.raw.get_data(stop=4 * RATE) + 1e-4 * np.arange(19)[:, None]
    offline = cleaner.apply(
        mne.io.RawArray(data.copy(), made.raw.info), verbose="error"
    )
    out, spatial = through(cleaner.stream(), data), cleaner.matrix_ @ data
    inside = (out, spatial, offline.get_data())
    assert left(*(x[:, 2 * RATE : 3 * RATE] for x in inside)) < 0.1
    cleaner.off_ = ["line"]
    out = through(cleaner.stream(), data)
    np.testing.assert_allclose(out[:, 2 * RATE :], spatial[:, 2 * RATE :], atol=1e-8)


class Echo(Step):
    """Subtract a little of the samples to come, and add as much of older ones."""

    name, context = "echo", (2.0, 4 / RATE)

    def estimate(self, chunk, scene):
        ahead, back = (np.roll(chunk.samples, lag, 1) for lag in (-4, 2 * RATE))
        return Removal(0.05 * (ahead - back))


class Halve(Step):
    name, stage = "halve", "input"

    def estimate(self, chunk, scene):
        return Removal(chunk.samples / 2)


class Slow(Halve):
    context = (0.0, 0.3)


@pytest.mark.filterwarnings("ignore:This cleaning is worse than none")
def test_steps_of_ones_own_run_or_are_refused():
    raw = scene(()).raw.copy().crop(0, 12)
    data = raw.get_data()
    out = through(Cleaner(steps=[Halve(), Echo()]).fit(raw).stream(), data)
    half = data / 2
    wanted = half - 0.05 * (np.roll(half, -4, 1) - np.roll(half, 2 * RATE, 1))
    inside = slice(3 * RATE, -RATE)
    np.testing.assert_allclose(out[:, inside], wanted[:, inside], atol=1e-9)
    cleaner = Cleaner(steps=[Slow()]).fit(raw)
    with pytest.raises(ValueError, match="'halve' needs 0.3 s") as refusal:
        cleaner.stream()
    cleaner.stream(float(str(refusal.value).split("delay of ")[1].split()[0]))


def test_apply_warns_of_pieces_but_not_of_epochs():
    cleaner, raw = session()[0], scene(duration=52.0).raw.copy().crop(0, 5)
    for inst in (raw.copy().crop(0, 0.1), raw.copy().crop(0, 1), in_epochs(raw, 0.125)):
        with pytest.warns(RuntimeWarning, match=r"too short.*cleaner\.stream"):
            cleaner.apply(inst)
    cleaner.apply(in_epochs(raw, 0.5))


@pytest.mark.slow
def test_what_a_pending_projector_hides_is_no_sensors_fault():
    raw = scene().raw.copy().crop(0, 20)
    common = np.random.default_rng(0).normal(0, 1e-4, raw.n_times)
    raw = plus(raw, common * np.eye(19, 1))
    data = dict(nrow=1, ncol=19, row_names=None, col_names=raw.ch_names)
    raw.add_proj(
        mne.Projection(data=data | {"data": np.eye(1, 19) + 1e-3}, desc="room")
    )
    live = Cleaner(steps=["bursts"]).fit(raw, verbose="error").stream()
    live.push(raw.get_data(stop=4 * RATE))
    assert np.nanmin(live.quality) > 0.9


def test_a_lasting_focal_rhythm_drops_no_channel():
    cleaner, data, truth = session()
    wave = np.sin(2 * np.pi * 5 * np.arange(data.shape[1]) / RATE)
    info = scene().raw.info
    places = np.array([ch["loc"][:3] for ch in info["chs"]])
    away = np.linalg.norm(places - places[info.ch_names.index("C3")], axis=1)
    part = 30 * truth.std() * np.outer(np.exp(-((away / 0.07) ** 2)), wave)
    through_it = through(cleaner.stream(), data + part) - plainly()
    assert np.vdot(through_it, part) / np.vdot(part, part) > 0.85
