"""The base recording, and what it means for a result to be right."""

import inspect
import warnings
from contextlib import contextmanager
from functools import cache

import mne
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from numpy.testing import assert_allclose

from mne_spectral_ica.simulation import simulate_eeg

# A filter bank warns, on saving, of what stock MNE makes of its file.
saves = pytest.mark.filterwarnings("ignore:(?i).*stock MNE:RuntimeWarning")


@cache
def base():
    return simulate_eeg(32, sfreq=200.0, duration=60.0, n_sources=6)


@cache
def base_fit(kind):
    return kind().fit(base().raw)


def examples(count):
    return settings(
        max_examples=count,
        derandomize=True,
        database=None,
        deadline=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )


def takes(kind, option):
    return option in inspect.signature(kind.cls).parameters


@contextmanager
def doubts_allowed():
    """For data that do not hold the asked number of distinct sources."""
    with warnings.catch_warnings():
        for text in ("did not converge", "same spectrum", "too little data", "bound"):
            warnings.filterwarnings("ignore", f"(?s).*{text}", RuntimeWarning)
        yield


def with_data(raw, data):
    """Return a Raw like this one that holds other data."""
    new = mne.io.RawArray(data, raw.info.copy(), first_samp=raw.first_samp)
    return new.set_annotations(raw.annotations) if len(raw.annotations) else new


def mark(raw, onsets, duration, description="BAD_test"):
    return raw.set_annotations(mne.Annotations(onsets, duration, description))


def cosines(left, right):
    left, right = (m / np.linalg.norm(m, axis=0) for m in (left, right))
    return np.abs(left.T @ right)


def recovery(found, planted):
    return cosines(planted, found).max(1).mean()


def assert_recovery(kind, ica, planted=None, rows=slice(None), slack=0.03):
    """The planted patterns are found about as well as on the base recording."""
    planted = base().patterns if planted is None else planted
    usual = recovery(base_fit(kind).patterns_, base().patterns)
    assert recovery(ica.patterns_[rows], planted[rows]) > max(usual, 0.95) - slack


def assert_close(actual, desired, rtol=1e-9):
    """Compare instances, or arrays, relative to each channel type's size."""
    kinds = None
    if not isinstance(desired, np.ndarray):
        kinds = np.array(desired.get_channel_types())
        actual, desired = actual.get_data(), desired.get_data()
    assert actual.shape == desired.shape
    for rows in [...] if kinds is None else [kinds == one for one in set(kinds)]:
        got, wanted = (
            a if kinds is None else a[..., rows, :] for a in (actual, desired)
        )
        assert_allclose(got, wanted, 0, rtol * np.nanmax(np.abs(wanted)))


def assert_identity(ica, inst):
    """Removing nothing returns the input, and removing something does not."""
    assert_close(ica.apply(inst.copy()), inst, 1e-12)
    before = inst.get_data(ica.ch_names)
    after = clean(ica, inst).get_data(ica.ch_names)
    assert np.isfinite(after).all()
    assert (np.ptp(after - before, axis=-1) > 1e-3 * np.ptp(before, axis=-1)).any()


def assert_same_fit(ica, other, rtol=1e-4, scale=1):
    """The same components, in the same order and with the same signs."""
    assert_close(ica.patterns_ / scale, other.patterns_, rtol)


def clean(ica, inst, exclude=(0,), **options):
    return ica.apply(inst.copy().load_data(), exclude=list(exclude), **options)


def matching(ica, pattern):
    """The components with this map; a filter bank has one in each band."""
    return np.flatnonzero(cosines(ica.patterns_, pattern[:, None])[:, 0] > 0.9)


def vectorview(picks, sfreq=200.0):
    """Return an Info of some Vectorview sensors."""
    full = mne.channels.read_meg_canonical_info("neuromag")
    full = mne.pick_info(full, np.arange(306)[picks])
    info = mne.create_info(full.ch_names, sfreq, full.get_channel_types())
    for new, old in zip(info["chs"], full["chs"], strict=True):
        new.update(loc=old["loc"], coil_type=old["coil_type"])
    info["dev_head_t"] = full["dev_head_t"]
    return info


def simulate_meg(picks, n_fields=None):
    """Mix the base sources into MEG sensors, or into that many of their directions."""
    info, rng = vectorview(picks), np.random.default_rng(1)
    size = info["nchan"]
    fields = np.eye(size) if n_fields is None else rng.normal(size=(size, n_fields))
    units = np.where(np.array(info.get_channel_types()) == "mag", 1e-13, 2e-12)
    fields = fields * units[:, None]
    patterns = fields @ rng.normal(size=(fields.shape[1], 6))
    noise = 0.3 * rng.normal(size=(fields.shape[1], base().sources.shape[1]))
    return mne.io.RawArray(patterns @ base().sources + fields @ noise, info), patterns
