"""An ICA that lacks some channels can cover them, and works as it did."""

from copy import deepcopy
from functools import cache

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from contract.estimators import ESTIMATORS
from contract.support import assert_close, cosines, saves, simulate_meg
from numpy.testing import assert_allclose, assert_array_equal

import mne_spectral_ica as msi
from mne_spectral_ica.estimators.patterns import get_patterns
from mne_spectral_ica.estimators.whole_cap import cover_cap, fitted_part
from mne_spectral_ica.localization._data_weights import recover_covariance
from mne_spectral_ica.simulation import simulate_eeg

TRUTH = simulate_eeg(32, sfreq=80.0, duration=20, n_sources=3)
BADS = ["C3", "PO4"]
GOOD = ~np.isin(TRUTH.raw.ch_names, BADS)


def quick(*names, slow):
    return [*names, *(pytest.param(name, marks=pytest.mark.slow) for name in slow)]


def spoiled(bads=BADS):
    raw = TRUTH.raw.copy().apply_function(lambda x: 50 * x[::-1], bads)
    raw.info["bads"] = list(bads)
    return raw


def stock():
    return mne.preprocessing.ICA(3, method="infomax", random_state=0)


@cache
def pair(name):
    """Return an ICA of the good channels, and the same on the whole cap."""
    narrow = (stock() if name == "stock" else ESTIMATORS[name](3)).fit(spoiled())
    narrow.exclude = [0]
    return narrow, cover_cap(narrow, TRUTH.raw.info)


def assert_alike(wide, narrow, raw, rtol=1e-7):
    assert_close(wide.get_sources(raw), narrow.get_sources(raw), rtol)
    good = narrow.ch_names
    # A filter bank's principal components are those of a stand-in, which is made anew.
    few = 0 if isinstance(narrow, msi.MultiBandICA) else narrow.n_components_ + 2
    for count in (None, few):
        results = [
            ica.apply(raw.copy(), n_pca_components=count) for ica in (wide, narrow)
        ]
        assert_close(*(one.pick(good) for one in results), rtol)


@pytest.mark.parametrize(
    "name", quick("SMICA", "stock", slow=sorted(set(ESTIMATORS) - {"SMICA"}))
)
def test_maps_are_interpolated_and_all_else_stays(name):
    narrow, wide = pair(name)
    assert type(wide) is type(narrow) and len(narrow.ch_names) == 30
    assert (wide.ch_names, wide.info["bads"]) == (TRUTH.raw.ch_names, BADS)
    maps = mne.EvokedArray(np.zeros((32, narrow.n_components_)), spoiled().info)
    maps.data[GOOD] = get_patterns(narrow)
    assert_close(get_patterns(wide), maps.interpolate_bads().data, 1e-7)
    assert_allclose(np.diag(cosines(wide.get_components(), maps.data)), 1)
    assert_close(wide.get_components()[GOOD], narrow.get_components(), 1e-7)
    assert_alike(wide, narrow, spoiled())


def test_the_planted_maps_are_found_at_the_bad_channels():
    found = pair("SMICA")[1].patterns_
    filled, empty = (
        1 - cosines(TRUTH.patterns, maps).max(1)
        for maps in (found, found * GOOD[:, None])
    )
    assert filled.max() < 0.05 and (filled < empty / 3).all()


@saves
@pytest.mark.parametrize(
    "name", quick("SMICA", "stock", slow=["FactorICA", "MultiBandICA"])
)
def test_a_file_holds_it_and_stock_mne_cleans_nearly_as_before(name, tmp_path):
    paths = tmp_path / "narrow-ica.fif", tmp_path / "wide-ica.fif"
    for ica, path in zip(pair(name), paths, strict=True):
        ica.save(path)
    narrow, wide = map(mne.preprocessing.read_ica, paths)
    raw = spoiled()
    assert_close(wide.get_components(), pair(name)[1].get_components(), 1e-6)
    assert_close(
        *(ica.apply(raw.copy()).get_data()[GOOD] for ica in (wide, narrow)), 0.02
    )
    assert_close(wide.get_sources(raw), wide.get_sources(TRUTH.raw), 1e-6)
    wide.exclude = []
    assert_close(wide.apply(raw.copy()), raw, 1e-6)
    if name != "stock":
        assert_alike(msi.read_spectral_ica(paths[1]), pair(name)[0], raw, 1e-6)


def test_the_added_channels_are_neither_read_nor_changed():
    narrow, wide = pair("SMICA")
    raw = spoiled().apply_function(lambda x: x * np.nan, BADS)
    assert_close(
        wide.apply(raw.copy().drop_channels(BADS)),
        narrow.apply(raw.copy()).pick("eeg", exclude="bads"),
    )
    assert_array_equal(wide.apply(spoiled()).get_data(BADS), spoiled().get_data(BADS))
    assert wide.score(raw) == pytest.approx(narrow.score(raw))
    assert_array_equal(np.isnan(wide.noise_powers_).all(0), ~GOOD)
    assert_allclose(msi.fit_dipoles(wide).pos, msi.fit_dipoles(narrow).pos, atol=1e-6)
    assert len(wide.plot_noise().axes[0].lines) == len(
        narrow.plot_noise().axes[0].lines
    )
    refitted = wide.copy().fit(TRUTH.raw).apply(TRUTH.raw.copy(), exclude=[0, 1, 2])
    assert refitted.get_data("C3").std() < 0.5 * TRUTH.raw.get_data("C3").std()


def test_corrmap_compares_people_with_different_bad_channels():
    other = cover_cap(msi.SMICA(3).fit(spoiled(["Fz"])), TRUTH.raw.info)
    icas = [pair("SMICA")[1].copy(), other, pair("stock")[1].copy()]
    alpha = [cosines(TRUTH.patterns, get_patterns(ica))[0].argmax() for ica in icas]
    mne.preprocessing.corrmap(icas, (0, alpha[0]), threshold=0.9, label="alpha")
    assert [ica.labels_["alpha"] for ica in icas] == [[index] for index in alpha]
    assert len(plt.get_fignums()) == 2


@pytest.mark.slow
@pytest.mark.parametrize("make", [lambda: msi.SMICA(3), stock])
@pytest.mark.parametrize("is_applied", [False, True])
def test_two_sensor_types_with_a_projector_in_another_order(make, is_applied):
    raw = simulate_meg(slice(0, 306, 8))[0].crop(0, 10).filter(1, None)
    raw.add_proj(mne.compute_proj_raw(raw, n_grad=1, n_mag=1))
    raw.info["bads"] = raw.ch_names[1:3]
    raw = raw.apply_proj() if is_applied else raw
    narrow = make().fit(raw)
    narrow.exclude = [1]
    wide = cover_cap(narrow, raw.copy().reorder_channels(raw.ch_names[::-1]).info)
    assert wide.ch_names == raw.ch_names[::-1] and get_patterns(wide)[-3:-1].all()
    rows = [wide.ch_names.index(name) for name in narrow.ch_names]
    if isinstance(wide, msi.SMICA):  # MNE's own ICA needs the channels in its order
        assert_alike(wide, narrow, raw)
    assert_alike(cover_cap(narrow, raw.info), narrow, raw)
    before, after = recover_covariance(narrow), recover_covariance(wide)
    sizes = np.outer(*[np.sqrt(np.diag(before))] * 2)
    assert_allclose(after[np.ix_(rows, rows)] / sizes, before / sizes, atol=1e-6)


def test_without_positions_the_added_values_are_zero():
    raw = spoiled().set_montage(None)
    narrow = msi.SMICA(3).fit(raw)
    assert_array_equal(cover_cap(narrow, raw.info).patterns_.any(1), GOOD)
    assert cover_cap(narrow, narrow.info) is narrow
    with pytest.raises(ValueError, match="info lacks channels of the ICA: 'Cz'"):
        cover_cap(narrow, raw.drop_channels("Cz").info)


@saves
@pytest.mark.parametrize("name", quick("SMICA", "stock", slow=["MultiBandICA"]))
def test_the_fitted_part_comes_back(name, tmp_path):
    narrow, wide = pair(name)
    back = fitted_part(wide)
    assert (back.ch_names, back.info["bads"]) == (narrow.ch_names, [])
    assert fitted_part(narrow) is narrow
    assert_close(get_patterns(back), get_patterns(narrow))
    assert_alike(back, narrow, spoiled())
    raw = spoiled().apply_function(lambda x: x * np.nan, BADS)
    assert_allclose(*(msi.find_artifacts(one, raw).scores for one in (wide, narrow)))
    back.save(tmp_path / "a-ica.fif")
    stock = mne.preprocessing.read_ica(tmp_path / "a-ica.fif")
    assert_close(
        stock.apply(raw.copy(), include=range(stock.n_components_)).get_data()[GOOD],
        raw.get_data()[GOOD],
        1e-6,
    )


@pytest.mark.parametrize(
    "make", [lambda: None, pytest.param(stock, marks=pytest.mark.slow)]
)
def test_a_cleaners_maps_cover_found_and_marked_channels(make, tmp_path):
    raw = spoiled()
    raw.info["bads"] = ["PO4"]
    cleaner = msi.Cleaner(make()).fit(raw)
    assert cleaner.bads_ == ["C3"] and cleaner.ica_.info["bads"] == BADS
    assert cleaner.ica_.ch_names == raw.ch_names and get_patterns(cleaner.ica_).all()
    automatic = cleaner.apply(raw.copy())
    cleaner.ica_.exclude, cleaner.ica_.labels_["alpha"] = [0], [0]
    corrected = cleaner.apply(raw.copy())
    assert corrected.get_data("O1").var() < 0.8 * automatic.get_data("O1").var()
    cleaner.save(tmp_path / "a-cleaner.npz")
    for other in (msi.read_cleaner(tmp_path / "a-cleaner.npz"), deepcopy(cleaner)):
        assert (other.ica_.exclude, other.ica_.labels_["alpha"]) == ([0], [0])
        assert_close(get_patterns(other.ica_), get_patterns(cleaner.ica_), 1e-4)
        assert_close(other.apply(raw.copy()), corrected, 1e-4)
    around = msi.Cleaner(cleaner.ica_, steps="components").fit(raw)
    assert around.ica_.ch_names == raw.ch_names
    assert_array_equal(around.apply(raw.copy()).get_data(BADS), raw.get_data(BADS))
