"""Bad spans, joins, missing values, cropping and epochs."""

import mne
import numpy as np
import pytest
from contract.support import (
    assert_close,
    assert_identity,
    assert_recovery,
    assert_same_fit,
    clean,
    doubts_allowed,
    mark,
    with_data,
)


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_non_finite_value_in_good_data(kind, ica, raw, value):
    data = raw.get_data()
    data[5, 2500] = value
    raw = with_data(raw, data)
    for method in (kind().fit, ica.apply, ica.get_sources):
        with pytest.raises(ValueError, match=f"'{raw.ch_names[5]}'.*12.500 s"):
            method(raw)
    assert_close(raw.get_data()[:5], data[:5], 0)


@pytest.mark.parametrize("value", [np.nan, 10.0])
def test_what_a_bad_span_holds_has_no_effect(kind, raw, value):
    mark(raw, [20], 1)
    data = raw.get_data()
    data[5, 4000:4200] = value
    spoiled = with_data(raw, data)
    ica = kind().fit(spoiled)
    assert_same_fit(ica, kind().fit(raw), 1e-12)
    assert_recovery(kind, ica)
    cleaned = clean(ica, spoiled)
    assert np.array_equal(np.isnan(cleaned.get_data()), np.isnan(data))
    good = {"reject_by_annotation": "omit"}
    assert_close(cleaned.get_data(**good), clean(ica, raw).get_data(**good))
    assert ica.get_sources(spoiled).n_times == raw.n_times


def test_unmarked_glitch_is_named(kind, raw):
    data = raw.get_data()
    data[5, 4100:4110] += 0.1
    message = f"Glitches.*'{raw.ch_names[5]}'.*near 20 s.*BAD"
    with doubts_allowed(), pytest.warns(RuntimeWarning, match=message):
        kind().fit(with_data(raw, data))


def test_many_bad_spans(kind, raw):
    mark(raw, [*np.arange(1.0, 60, 2), 1.5], 0.3)
    with mne.utils.catch_logging() as log:
        ica = kind().fit(raw, verbose="info")
    assert "50.7 s of good data" in log.getvalue()
    assert_recovery(kind, ica)
    assert_identity(ica, raw)


def test_everything_is_bad(kind, raw):
    mark(raw, [0], 60)
    with pytest.raises(ValueError, match="longest good span lasts 0 s"):
        kind().fit(raw)
    assert_recovery(kind, kind().fit(raw, reject_by_annotation=False))
    mark(raw, [0, 30.1], [30, 29.9])
    with pytest.raises(ValueError, match="longest good span lasts 0.1 s"):
        kind().fit(raw)


def test_join_with_a_step(kind, raw):
    def join(step):
        first, second = np.split(raw.get_data(), 2, axis=1)
        parts = [with_data(raw, first), with_data(raw, second + step)]
        return mne.concatenate_raws(parts)

    step = 1e-2 * np.random.default_rng(0).normal(size=(32, 1))
    ica = kind().fit(join(step))
    assert_same_fit(ica, kind().fit(join(0)))
    assert_recovery(kind, ica)
    # Each side's sources may shift as a whole, but they do not ring.
    change = ica.get_sources(join(step)).get_data()
    change -= ica.get_sources(join(0)).get_data()
    assert np.ptp(change[:, :6000], axis=1).max() < 1e-6
    assert np.ptp(change[:, 6000:], axis=1).max() < 1e-6


def test_cropped_start_stop_and_not_loaded(kind, raw, tmp_path):
    mark(raw, [30], 2).crop(5).save(tmp_path / "cropped_raw.fif", fmt="double")
    lazy = mne.io.read_raw(tmp_path / "cropped_raw.fif")
    assert lazy.first_samp == 1000 and lazy.info["meas_date"] is None
    ica = kind().fit(lazy, start=5.0, stop=10_000)
    assert not lazy.preload and ica.n_samples_ == 8600
    data = raw.get_data()[:, 1000:10_000]
    plain = mark(mne.io.RawArray(data, raw.info), [20], 2)
    assert_same_fit(ica, kind().fit(plain))

    whole = ica.get_sources(raw).get_data()
    assert_close(ica.get_sources(lazy).get_data(), whole)
    assert_close(
        ica.get_sources(lazy, start=2.0, stop=8.0).get_data(), whole[:, 400:1600], 1e-6
    )
    past_the_end = ica.get_sources(raw, start=400, stop=10**7)
    assert_close(past_the_end.get_data(), whole[:, 400:], 1e-6)
    part = clean(ica, raw, start=400, stop=1600).get_data()
    assert_close(part[:, 400:1600], clean(ica, raw).get_data()[:, 400:1600], 1e-6)
    assert_close(part[:, 1600:], raw.get_data()[:, 1600:], 0)


def test_reject_and_flat(kind, raw):
    data = raw.get_data()
    data[2, 2100] = 1e-2
    data[7, 8000:8400] *= 1e-4
    ica = kind().fit(with_data(raw, data), reject={"eeg": 1e-3}, flat={"eeg": 1e-7})
    assert ica.drop_inds_ == [(2000, 2400), (8000, 8400)]
    assert ica.reject_ == {"eeg": 1e-3}
    assert_same_fit(ica, kind().fit(mark(raw, [10, 40], 2)))


def test_short_epochs(kind, raw):
    events = mne.make_fixed_length_events(raw, duration=0.5)
    span = {"tmin": 0, "tmax": 0.495}
    lazy = mne.Epochs(raw, events, **span, baseline=None)
    ica = kind().fit(lazy)
    assert not lazy.preload
    assert_recovery(kind, ica, slack=0.05)

    epochs = lazy.copy().load_data()
    assert_identity(ica, epochs)
    order = np.random.default_rng(0).permutation(len(epochs))
    assert_same_fit(kind().fit(epochs[order]), ica)
    assert_close(clean(ica, epochs[order]), clean(ica, epochs)[order])
    assert_close(ica.get_sources(lazy), ica.get_sources(epochs))

    corrected = mne.Epochs(raw, events, **span, baseline=(0, 0.1))
    with doubts_allowed(), pytest.warns(RuntimeWarning, match="baseline-corrected"):
        kind().fit(corrected)


def test_runs_are_pooled(kind, raw):
    runs = [raw.copy().crop(0, 29.995), raw.copy().crop(30)]
    joined = kind().fit(mne.concatenate_raws([run.copy() for run in runs]))
    runs[1].reorder_channels(raw.ch_names[::-1])
    assert_same_fit(kind().fit(runs), joined)
