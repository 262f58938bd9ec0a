"""Channel types, projectors, bad channels, channel order and positions."""

import mne
import numpy as np
import pytest
from contract.support import (
    assert_close,
    assert_identity,
    assert_recovery,
    assert_same_fit,
    base,
    clean,
    simulate_meg,
    with_data,
)

from mne_spectral_ica import fit_dipoles


def test_projectors_active_or_not(kind):
    raw, _ = simulate_meg(slice(36))
    rng = np.random.default_rng(0)
    field = raw.get_data().std(1, keepdims=True) * rng.normal(size=(36, 1))
    raw = with_data(raw, raw.get_data() + 20 * field * rng.normal(size=raw.n_times))
    raw.add_proj(mne.compute_proj_raw(raw, n_grad=1, n_mag=1))
    projected = raw.copy().apply_proj()
    on_active, on_inactive = kind().fit(projected), kind().fit(raw)
    assert on_active.rank_ == on_inactive.rank_ == 34
    assert_same_fit(on_inactive, on_active)
    wanted = clean(on_active, projected)
    assert_close(clean(on_active, raw).apply_proj(), wanted)
    assert_close(clean(on_inactive, projected), wanted, 1e-4)


def test_processing_after_the_fit_is_noticed(ica, raw):
    with pytest.warns(RuntimeWarning, match="re-referenced after the fit"):
        ica.apply(raw.copy().set_eeg_reference())
    with pytest.warns(RuntimeWarning, match="projectors that the fit lacked"):
        ica.apply(raw.set_eeg_reference(projection=True).apply_proj())


@pytest.mark.parametrize("whitened", [False, True])
def test_meg_and_eeg_together(kind, raw, whitened):
    meg, patterns = simulate_meg(slice(24))
    raw = meg.add_channels([raw], force_update_info=True)
    noise_cov = None
    if whitened:
        deviations = {"mag": 3e-14, "grad": 6e-13, "eeg": 1.5e-6}
        noise_cov = mne.make_ad_hoc_cov(raw.info, deviations)
    ica = kind(noise_cov=noise_cov).fit(raw)
    assert ica.rank_ == 56
    assert_identity(ica, raw)
    planted, types = np.vstack([patterns, base().patterns]), raw.get_channel_types()
    for one in ("mag", "grad", "eeg"):
        assert_recovery(kind, ica, planted, np.array(types) == one)


def test_bad_channels(kind, raw):
    raw.info["bads"] = ["Cz"]
    index = raw.ch_names.index("Cz")
    ica = kind().fit(raw)
    assert "Cz" not in ica.ch_names
    assert_recovery(kind, ica, np.delete(base().patterns, index, 0))
    cleaned = clean(ica, raw)
    assert_close(cleaned.get_data("Cz"), raw.get_data("Cz"), 0)

    on_purpose = kind().fit(raw, picks=raw.ch_names)
    assert_recovery(kind, on_purpose)
    assert_identity(on_purpose, raw)

    raw.info["bads"] += ["Fz"]
    assert_close(clean(ica, raw), cleaned)


def test_flat_channel(kind, raw):
    data, planted = raw.get_data(), base().patterns.copy()
    data[3], planted[3] = 1e-4, 0
    with pytest.warns(RuntimeWarning, match=f"Flat.*{raw.ch_names[3]}"):
        ica = kind().fit(with_data(raw, data))
    assert_recovery(kind, ica, planted)
    assert_close(clean(ica, with_data(raw, data)).get_data()[3], data[3])


def test_bridged_channels(kind, raw):
    data, planted = raw.get_data(), base().patterns.copy()
    data[3], planted[3] = data[4], planted[4]
    ica = kind().fit(with_data(raw, data))
    assert ica.rank_ == 31
    assert_recovery(kind, ica, planted)


def test_channels_are_matched_by_name(ica, raw):
    wanted, sources = clean(ica, raw), ica.get_sources(raw)
    info = mne.create_info(["extra"], 200.0, "eeg")
    extra = mne.io.RawArray(raw.get_data()[:1] * 2, info)
    other = raw.copy().add_channels([extra], force_update_info=True)
    other.reorder_channels(other.ch_names[::-1])
    assert_close(ica.get_sources(other), sources)
    cleaned = clean(ica, other)
    assert_close(cleaned.get_data(raw.ch_names), wanted.get_data())
    assert_close(cleaned.get_data("extra"), extra.get_data(), 0)

    raw.drop_channels(["Cz", "Fz"])
    for method in (ica.apply, ica.get_sources):
        with pytest.raises(ValueError, match="'Fz', 'Cz'|'Cz', 'Fz'"):
            method(raw)


@pytest.mark.parametrize(
    ("fault", "message"),
    [("none", "no positions"), ("one", "known for 'Cz'"), ("mm", "millimetres")],
)
def test_positions(kind, ica, raw, fault, message):
    for channel in raw.info["chs"]:
        if fault == "none" or (fault == "one" and channel["ch_name"] == "Cz"):
            channel["loc"][:] = np.nan
        elif fault == "mm":
            channel["loc"][:3] *= 1000
    other = kind().fit(raw)
    assert_close(clean(other, raw), clean(ica, raw))
    for needs_maps in (other.plot_components, lambda: fit_dipoles(other)):
        with pytest.raises(ValueError, match=message):
            needs_maps()
