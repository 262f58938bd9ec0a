import numpy as np
import pytest
from scipy import signal
from scipy.linalg import solve_toeplitz
from scipy.optimize import minimize

from mne_spectral_ica.solvers.color_ica import find_lines, fit_color_ica
from mne_spectral_ica.solvers.color_ica._autoregressive import Autoregressive
from mne_spectral_ica.solvers.color_ica._likelihood import Problem
from mne_spectral_ica.solvers.color_ica._logspline import LogSpline, even_spline_basis

ANGLES = np.pi * np.arange(1, 256) / 256
FREQS = ANGLES / (2 * np.pi)
MIXING = np.random.default_rng(0).standard_normal((4, 4))
each_spectrum = pytest.mark.parametrize("spectrum", ["logspline", "ar"])
each_constraint = pytest.mark.parametrize("ortho", [False, True])


def cospectra(data):
    """Average plain periodograms of 512 samples."""
    fourier = np.fft.rfft(data.reshape(len(data), -1, 512))[..., 1:-1]
    products = np.einsum("iwk,jwk->kij", fourier, fourier.conj()).real
    return products / data.shape[1]


def mixed_spectra(seed=0):
    """Two sources that differ by their lines alone, and two without a line."""
    sources = np.random.default_rng(seed).standard_normal((4, 4096))
    times = np.arange(4096)
    sources[0] += np.cos(ANGLES[40] * times)
    sources[1] += np.cos(ANGLES[41] * times) + np.cos(ANGLES[200] * times)
    sources[2] = signal.lfilter([1], [1, -0.8], sources[2])
    sources[3] = signal.lfilter([1, -0.7], [1], sources[3])
    return sources / sources.std(axis=1, keepdims=True)


def leakage(unmixing, mixing=MIXING):
    """The largest gain for another source, relative to a component's own."""
    gains = np.abs(unmixing @ mixing)
    assert len(set(gains.argmax(1))) == len(gains)
    gains.sort()
    return (gains[:, -2] / gains[:, -1]).max()


def observe(density, count, seed):
    return density * np.random.default_rng(seed).gamma(count, 1 / count, len(density))


def logspline(count):
    return LogSpline(ANGLES, np.full(255, float(count)))


def test_basis_is_even_at_both_ends_and_reports_its_jumps():
    knots = np.array([0, 0.4, 1.0, 2.2, np.pi])
    angles = np.linspace(0, np.pi, 2001)
    basis, jumps = even_spline_basis(angles, knots)
    np.testing.assert_allclose(basis.sum(1), 1)
    slopes = np.gradient(basis, angles, axis=0, edge_order=2)
    np.testing.assert_allclose(slopes[[0, -1]], 0, atol=1e-4)
    # This spline is flat at both ends, and has knots at 0.4 and 2.2 only.
    terms = [
        np.maximum(angles - t, 0) ** 3 - 1.5 * (np.pi - t) ** 2 * angles**2 / np.pi
        for t in (0.4, 2.2)
    ]
    coefficients = np.linalg.lstsq(basis, terms[0] - terms[1], rcond=None)[0]
    np.testing.assert_allclose(basis @ coefficients, terms[0] - terms[1], atol=1e-10)
    np.testing.assert_allclose(jumps @ coefficients, [0, 6, 0, -6, 0], atol=1e-8)


@pytest.mark.parametrize("seed", range(4))
def test_logspline_tells_lines_from_a_broad_peak(seed):
    smooth = 1 / np.abs(np.polyval([1, -1.8 * np.cos(0.8), 0.81], np.exp(1j * ANGLES)))
    smooth **= 2
    density = smooth.copy()
    density[[30, 180]] *= [20, 1e4]
    fit = logspline(20).select(observe(density, 20, seed))
    assert list(np.flatnonzero(fit.density > fit.smooth)) == [30, 180]
    assert np.log(fit.smooth / smooth).std() < 0.1
    assert (fit.density >= fit.smooth).all()


def test_white_noise_gets_few_knots_and_hardly_a_line():
    family = logspline(1)
    fits = [family.select(observe(np.ones(255), 1, seed)) for seed in range(40)]
    assert np.median([fit.size for fit in fits]) == 1
    assert sum(fit.atoms.sum() for fit in fits) <= 2


def test_the_flank_of_a_notch_is_no_line():
    gain = np.abs(signal.freqz(*signal.iirnotch(0.601, 10), ANGLES)[1]) ** 4
    assert not logspline(500).select(observe(gain, 500, 0)).atoms.any()


def test_logspline_is_the_maximum_of_the_likelihood():
    density = np.exp(2 * np.cos(2 * ANGLES))
    density[100] *= 200
    power = observe(density, 3, 0)
    fit = logspline(3).select(power)
    design = np.column_stack([fit.basis, np.eye(255)[:, fit.atoms]])

    def loss(coefficients):
        log = design @ coefficients
        ratio = power * np.exp(-log)
        return 3 * np.sum(ratio + log), 3 * (1 - ratio) @ design

    best = minimize(loss, np.zeros(design.shape[1]), jac=True)
    assert fit.loss == pytest.approx(best.fun, abs=1e-4)
    np.testing.assert_allclose(np.log(fit.density), design @ best.x, atol=1e-3)


def test_autoregression_matches_yule_walker_in_time():
    noise = np.random.default_rng(0).standard_normal(2**14)
    series = signal.lfilter([1], [1, -0.9, 0.5], noise)
    angles = 2 * np.pi * np.fft.rfftfreq(len(series))[1:]
    power = np.abs(np.fft.rfft(series)[1:]) ** 2 / len(series)
    fit = Autoregressive(angles, np.ones(len(angles))).select(power)
    lagged = np.array([series @ np.roll(series, lag) for lag in range(3)]) / len(series)
    taps = np.r_[1, -solve_toeplitz(lagged[:2], lagged[1:])]
    expected = taps @ lagged * np.abs(signal.freqz(1, taps, angles)[1]) ** 2
    assert fit.size == 2
    np.testing.assert_allclose(fit.density, expected, rtol=5e-3)


@pytest.mark.parametrize("family", [LogSpline, Autoregressive])
@each_constraint
def test_gradient_matches_finite_differences(family, ortho):
    rng = np.random.default_rng(0)
    counts = np.full(255, 8.0)
    problem = Problem(cospectra(mixed_spectra()), counts, family(ANGLES, counts), ortho)
    point = problem.start(np.linalg.qr(rng.standard_normal((4, 4)))[0])
    step = rng.standard_normal((4, 4))
    step = 1e-4 * (step - step.T if ortho else step).ravel()
    change = (point.move(step)[0].loss - point.move(-step)[0].loss) / 2
    assert point.gradient @ step == pytest.approx(change, rel=2e-3)


@each_spectrum
@each_constraint
def test_sources_are_recovered(spectrum, ortho):
    matrices = cospectra(MIXING @ mixed_spectra())
    fit = fit_color_ica(matrices, FREQS, 8, spectrum=spectrum, ortho=ortho)
    assert fit.converged and fit.n_iter <= 8
    assert leakage(fit.unmixing) < (0.06 if spectrum == "logspline" else 0.12)
    assert (np.diff(fit.loss_history) <= 0).all()
    covariance = fit.unmixing @ matrices.mean(0) @ fit.unmixing.T
    np.testing.assert_allclose(np.diag(covariance), 1)
    assert np.allclose(covariance, np.eye(4)) == ortho
    # An autoregressive peak can be narrower than a bin, so the grid misjudges its area.
    area = (fit.smooth + fit.atoms).mean(1)
    np.testing.assert_allclose(area, 1, rtol=0.03 if spectrum == "logspline" else 0.3)
    order = np.abs(fit.unmixing @ MIXING).argmax(0)
    lines = [list(np.flatnonzero(atoms)) for atoms in fit.atoms[order]]
    assert lines == ([[40], [41, 200], [], []] if spectrum == "logspline" else [[]] * 4)


def test_a_shared_line_biases_only_the_orthogonal_fit():
    sources = mixed_spectra()
    sources[[0, 2]] += np.cos(ANGLES[100] * np.arange(4096))
    matrices = cospectra(MIXING @ sources)
    assert leakage(fit_color_ica(matrices, FREQS, 8).unmixing) < 0.06
    assert leakage(fit_color_ica(matrices, FREQS, 8, ortho=True).unmixing) > 0.12


@each_spectrum
@pytest.mark.parametrize("seed", range(3))
def test_sources_depend_neither_on_the_mixing_nor_on_units(spectrum, seed):
    sources = mixed_spectra(seed)
    mixing = np.array([[1e-13], [1e-5], [1], [1e3]]) * MIXING
    plain = fit_color_ica(cospectra(sources), FREQS, 8, spectrum=spectrum)
    mixed = fit_color_ica(cospectra(mixing @ sources), FREQS, 8, spectrum=spectrum)
    assert leakage(mixed.unmixing @ mixing, np.linalg.inv(plain.unmixing)) < 1e-4


@each_spectrum
def test_sinusoids_without_any_noise(spectrum):
    sources = mixed_spectra()
    sources[:2] = np.cos(np.outer(ANGLES[[40, 90]], np.arange(4096)))
    fit = fit_color_ica(cospectra(MIXING @ sources), FREQS, 8, spectrum=spectrum)
    assert leakage(fit.unmixing) < 0.05


@each_spectrum
def test_one_source_and_fewest_bins(spectrum):
    fit = fit_color_ica(np.full((8, 1, 1), 4.0), FREQS[50:58], spectrum=spectrum)
    assert fit.converged
    np.testing.assert_allclose(np.abs(fit.unmixing), 0.5)
    np.testing.assert_allclose(fit.smooth, 1)


def test_too_few_iterations_are_reported():
    fit = fit_color_ica(cospectra(MIXING @ mixed_spectra()), FREQS, 8, max_iter=1)
    assert (fit.converged, fit.n_iter) == (False, 1)


def test_neighbouring_atoms_merge_into_lines():
    freqs = np.arange(12) / 2
    centres, powers = find_lines(
        freqs, np.array([2, 0, 1, 3, 0, 0, 8, 1, 6, 1, 0, 4.0])
    )
    np.testing.assert_allclose(centres, [0, 1.375, 3, 4, 5.5])
    np.testing.assert_allclose(powers, [1, 2, 4, 4, 2])
    assert find_lines(freqs, np.zeros(12))[0].shape == (0,)
    across_a_gap = find_lines(np.array([1.0, 5, 6]), np.array([2.0, 1, 1]))
    np.testing.assert_allclose(across_a_gap, [[1, 5.5], [2, 2]])


@pytest.mark.parametrize(
    "change, message",
    [
        (dict(spectrum="arma"), "spectrum must be one of"),
        (dict(freqs=FREQS[1:]), "must have shape"),
        (dict(freqs=200 * FREQS), "cycles per sample"),
        (dict(counts=0), "counts must be"),
        (dict(cospectra=np.ones((255, 2, 2))), "not positive definite"),
        (dict(cospectra=np.full((255, 2, 2), np.nan)), "must be finite"),
        (dict(cospectra=np.ones((255, 1, 1), complex)), "must be real"),
        (dict(cospectra=np.ones((5, 1, 1)), freqs=FREQS[:5]), "at least 8 bins"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        fit_color_ica(**{"cospectra": np.ones((255, 1, 1)), "freqs": FREQS, **change})
