import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from mne.io.constants import FIFF
from numpy.testing import assert_allclose

from mne_spectral_ica.recording.electrodes import standard_montage
from mne_spectral_ica.report._heads import interpolate_maps, map_tiles
from mne_spectral_ica.viz.maps import MapLayout
from mne_spectral_ica.viz.noise import plot_noise
from mne_spectral_ica.viz.spectra import plot_spectra

NAMES = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
BANDS = np.array([[1.0, 5], [5, 20]])


def cap():
    return mne.create_info(NAMES, 100, "eeg").set_montage(standard_montage())


def repeated(count, kind):
    """Put several channels at each site of the cap. The last axis is radial."""
    info = mne.create_info(count * len(NAMES), 100, kind)
    for index, channel in enumerate(info["chs"]):
        place = cap()["chs"][index % len(NAMES)]["loc"][:3]
        axes = np.linalg.svd(place[None])[2][::-1]
        channel["loc"][:] = np.r_[place, axes[0], axes[1], axes[index // len(NAMES)]]
        if kind == "mag":
            channel["coil_type"] = FIFF.FIFFV_COIL_QUSPIN_ZFOPM_MAG2
    return info


def bipolar():
    raw = mne.io.RawArray(np.zeros((19, 2)), cap())
    pairs = "Fp1-F7 F7-T7 T7-P7 P7-O1 Fp1-F3 F3-C3 C3-P3 P3-O1".split()
    ends = map(list, zip(*(pair.split("-") for pair in pairs), strict=True))
    return mne.set_bipolar_reference(raw, *ends).pick(pairs).info


def one_row():
    return mne.pick_info(cap(), [4, 9, 14])


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        bipolar,
        one_row,
        lambda: repeated(2, "eeg"),
        lambda: repeated(3, "mag"),
        lambda: repeated(2, "grad"),
        lambda: repeated(1, "seeg"),
    ],
    ids=["bipolar", "one row", "two caps", "triaxial OPM", "gradiometers", "sEEG"],
)
def test_every_plot_draws_it(make):
    info = make()
    patterns = np.random.default_rng(0).standard_normal((info["nchan"], 1))
    options = dict(titles=["a"], marked=[False], show=False)
    for fig in (
        plot_spectra(patterns, info, BANDS, np.ones((2, 1)), **options),
        plot_noise(np.tile(patterns.T**2, (2, 1)), info, BANDS, show=False),
    ):
        (image,) = [image for ax in fig.axes for image in ax.images]
        assert np.nanstd(image.get_array().filled(np.nan)) > 0
    assert "<image" in map_tiles(patterns, info)[0]


@pytest.mark.parametrize(
    "kind, expected", [("eeg", -4), ("mag", 1), ("grad", np.sqrt(26 / 3))]
)
def test_a_shared_site_shows_the_strongest_the_radial_or_the_rms(kind, expected):
    layout = MapLayout.of(repeated(3, kind), kind)
    assert_allclose(layout.values(np.repeat([3.0, -4, 1], 19)), np.full(19, expected))


def test_sensors_lie_where_mne_draws_them():
    ax = plt.subplots()[1]
    mne.viz.plot_sensors(cap(), axes=ax, sphere=0.095, show=False)
    points = MapLayout.of(cap(), "eeg").points
    assert_allclose(0.095 * points, ax.collections[0].get_offsets(), atol=1e-6)


def test_a_tile_has_the_nose_up_and_the_left_on_the_left():
    pattern = 1.0 * (np.array(NAMES) == "F3") - 0.5 * (np.array(NAMES) == "P4")
    (image,) = interpolate_maps(1e-13 * pattern[:, None], MapLayout.of(cap(), "eeg"))
    assert max(np.unravel_index(np.nanargmax(image), image.shape)) < len(image) / 2
    assert min(np.unravel_index(np.nanargmin(image), image.shape)) > len(image) / 2
    assert_allclose([np.nanmax(image), np.nanmin(image)], [1, -0.5], atol=0.15)


def test_a_channel_without_a_position_is_left_out_and_named():
    info = cap()
    info["chs"][9]["loc"][:] = np.nan
    with pytest.warns(RuntimeWarning, match="incomplete.*'Cz'"):
        fig = plot_noise(np.ones((2, 19)), info, BANDS, show=False)
    assert fig.axes[1].images
