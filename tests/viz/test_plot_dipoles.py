import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_spectral_ica import plot_dipoles
from mne_spectral_ica.simulation import simulate_eeg

POSITIONS = np.array([[10, 20, 70], [-30, 5, 50], [0, -40, 60]])
DIPOLES = mne.Dipole(np.arange(3), POSITIONS / 1e3, np.ones(3), np.eye(3), [99, 50, 80])


def test_each_view_shows_numbered_dipoles_in_the_fitted_head():
    info = simulate_eeg(duration=1).raw.info
    radius, center, _ = mne.bem.fit_sphere_to_headshape(info, units="mm")
    fig = plot_dipoles(DIPOLES, info, picks=[0, 2], show=False)
    for ax, view in zip(fig.axes[:3], ([0, 1], [1, 2], [0, 2]), strict=True):
        (dots,) = ax.collections
        assert_allclose(dots.get_offsets(), POSITIONS[[2, 0]][:, view])
        assert_allclose(dots.get_array(), [20, 1])
        assert [text.get_text() for text in ax.texts] == ["2", "0"]
        scalp = ax.patches[0]
        assert_allclose([*scalp.center, scalp.radius], [*center[view], radius], 1e-5)


def test_pairs_and_selections_keep_their_component_numbers():
    dipoles = mne.Dipole(
        [3, 7, 7], DIPOLES.pos, np.ones(3), np.eye(3), [50, 95, 95], "ICA components"
    )
    sphere = mne.make_sphere_model((0, 0, 0.04), 0.09)
    for fig in (
        plot_dipoles(dipoles, sphere=sphere, picks=7, show=False),
        plot_dipoles(dipoles[dipoles.gof > 90], sphere=sphere, show=False),
    ):
        assert [text.get_text() for text in fig.axes[0].texts] == ["7", "7"]
        (link,) = (line for line in fig.axes[0].lines if line.get_linestyle() == "--")
        assert_allclose(link.get_xydata(), POSITIONS[1:, :2])


def test_a_given_sphere_and_refusals():
    sphere = mne.make_sphere_model((0, 0, 0), 0.08)
    fig = plot_dipoles(DIPOLES, sphere=sphere, show=False)
    assert fig.axes[0].patches[0].radius == pytest.approx(80)
    with pytest.raises(TypeError, match="needs info"):
        plot_dipoles(DIPOLES)
    with pytest.raises(ValueError, match=r"among the components \[0, 1, 2\]"):
        plot_dipoles(DIPOLES, sphere=sphere, picks=3)
    with pytest.raises(ValueError, match="head_radius"):
        plot_dipoles(DIPOLES, sphere=mne.make_sphere_model(head_radius=None))
