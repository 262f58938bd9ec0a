"""Log-spline spectra with line atoms, both chosen by BIC (Lee et al., section 2.2).

The log spectrum is a cubic spline, even about 0 and pi, plus a non-negative atom in
some bins. An atom's best value is known: it lifts the spectrum to the periodogram. So
only the spline is searched for, on a loss that is convex in its coefficients.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg.lapack import dposv, dtrtri
from scipy.ndimage import label, median_filter

from ..._typing import Array
from ._spectrum import Spectrum

_MAX_KNOTS = 64
_KNOT_GAP = 3  # bins; closer knots could imitate a line
_ATOM_RATIO = 2.0  # an atom at least doubles the spectrum
_SHARP_RATIO = 4.0  # of a line's peak to the median of the seven bins around it
_MAX_STEP = 5.0  # in the log spectrum


@dataclass(frozen=True)
class SplineSpectrum(Spectrum):
    """A log-spline spectrum with the basis and the bins that its model uses."""

    basis: Array  # shape (n_bins, n_knots)
    atoms: Array  # bool, shape (n_bins,)


class LogSpline:
    """Log-spline spectra with atoms, on a grid of frequencies."""

    def __init__(self, angles: Array, counts: Array) -> None:
        self._counts = counts
        self._basis, self._jumps = even_spline_basis(angles, _candidate_knots(angles))
        self._smoother = np.linalg.pinv(self._basis)
        self._knot_charge = np.log(counts.sum()) / 2
        # Penalize an atom's position too, or one bin in 200 gets one by chance.
        self._atom_charge = self._knot_charge + np.log(len(angles))

    def select(self, power: Array) -> SplineSpectrum:
        """Choose knots and atoms by BIC, and fit that model to a periodogram."""
        baseline = median_filter(power, min(31, len(power) // 2 | 1), mode="nearest")
        start = self._basis @ (self._smoother @ np.log(baseline))
        # Sharp peaks get atoms before the spline can bend to them; broad ones do not.
        sharp = power > _SHARP_RATIO * median_filter(power, 7, mode="nearest")
        atoms = self._choose_atoms(power, baseline, sharp)
        full = self._fit(self._basis, atoms, start, power, tol=0.1)
        basis = self._delete_knots(full, power)
        start = basis @ np.linalg.solve(basis.T @ basis, basis.T @ np.log(full.smooth))
        spectrum = self._fit(basis, atoms, start, power)
        # The flank of a notch may lie above the spline too, but it is no peak.
        raised = power > _ATOM_RATIO * baseline
        while True:
            atoms = self._choose_atoms(power, spectrum.smooth, raised)
            if np.array_equal(atoms, spectrum.atoms):
                return spectrum
            trial = self.refit(replace(spectrum, atoms=atoms), power)
            if trial.criterion >= spectrum.criterion:
                return spectrum
            spectrum = trial

    def refit(self, spectrum: SplineSpectrum, power: Array) -> SplineSpectrum:
        """Fit the same knots and atoms to another periodogram."""
        return self._fit(spectrum.basis, spectrum.atoms, np.log(spectrum.smooth), power)

    def _choose_atoms(self, power: Array, smooth: Array, peaks: Array) -> Array:
        """Find the runs of bins that hold a peak and where atoms lower BIC."""
        ratio = power / smooth
        gain = self._counts * (ratio - 1 - np.log(ratio))
        paying = (ratio > _ATOM_RATIO) & (gain > self._atom_charge)
        runs = label(paying)[0]
        return np.isin(runs, runs[paying & peaks])

    def _delete_knots(self, full: SplineSpectrum, power: Array) -> Array:
        """Delete knots in the order of their Wald statistics; return the best basis.

        Without a knot the third derivative has no jump there. That is a linear
        constraint, so where the Hessian is the identity a deletion is a projection.
        """
        weights = self._counts * power / full.density * (full.density == full.smooth)
        factor = np.linalg.cholesky(_hessian(self._basis, weights))
        to_coefficients = dtrtri(factor, lower=1)[0].T
        estimate = factor.T @ (self._smoother @ np.log(full.smooth))
        constraints = self._jumps @ to_coefficients
        directions, costs = [], [0.0]
        while len(constraints) > 1:
            norms = np.einsum("ij,ij->i", constraints, constraints)
            wald = (constraints @ estimate) ** 2 / norms
            # The last two constraints are one and the same: they leave a constant.
            weakest = wald.argmin()
            direction = constraints[weakest] / np.sqrt(norms[weakest])
            constraints[weakest] = constraints[-1]
            constraints = constraints[:-1]
            constraints -= (constraints @ direction)[:, None] * direction
            directions.append(direction)
            costs.append(costs[-1] + wald[weakest] / 2 - self._knot_charge)
        kept = np.array(directions)[np.argmin(costs) :]
        shapes = self._basis @ (to_coefficients @ kept.T)
        shapes /= np.linalg.norm(shapes, axis=0)
        return np.column_stack([np.full(len(power), len(power) ** -0.5), shapes])

    def _fit(
        self, basis: Array, atoms: Array, start: Array, power: Array, tol: float = 1e-6
    ) -> SplineSpectrum:
        """Maximize the likelihood by Newton's method, from a spline in the span."""
        floor = power * atoms

        def evaluate(log_smooth: Array) -> tuple[Array, Array, float]:
            smooth = np.exp(log_smooth)
            density = np.maximum(smooth, floor)
            return smooth, density, self._counts @ (power / density + np.log(density))

        smooth, density, loss = evaluate(start)
        for _ in range(50):
            weights = self._counts * power / density
            gradient = (self._counts - weights) @ basis
            hessian = _hessian(basis, weights * (smooth > floor))
            step = dposv(hessian, gradient)[1]
            decrement = gradient @ step
            move = basis @ step
            length = _MAX_STEP / max(np.abs(move).max(), _MAX_STEP)
            while length * decrement > 1e-12:
                trial = evaluate(start - length * move)
                if trial[2] <= loss - 0.1 * length * decrement:
                    start = start - length * move
                    smooth, density, loss = trial
                    break
                length /= 2
            # The error after a Newton step is about the square of the one before.
            if length * decrement < np.sqrt(tol):
                break
        size = basis.shape[1]
        penalty = self._knot_charge * size + self._atom_charge * np.count_nonzero(atoms)
        return SplineSpectrum(smooth, density, loss, penalty, size, basis, atoms)


def _hessian(basis: Array, weights: Array) -> Array:
    """Weight a Gram matrix, and damp it for B-splines that lie wholly under atoms."""
    hessian = (basis.T * weights) @ basis
    diagonal = hessian.reshape(-1)[:: len(hessian) + 1]
    diagonal += 1e-8 * diagonal.max()
    return hessian


def _candidate_knots(angles: Array) -> Array:
    """Spread knots over the bins, more densely at low frequencies if they run short."""
    span = len(angles) - 1
    n_gaps = min(span // _KNOT_GAP, _MAX_KNOTS - 1)
    ranks = np.arange(1, n_gaps)
    bins = _KNOT_GAP * ranks + (span - _KNOT_GAP * n_gaps) * (ranks / n_gaps) ** 2
    return np.r_[0, np.interp(bins, np.arange(len(angles)), angles), np.pi]


def even_spline_basis(angles: Array, knots: Array) -> tuple[Array, Array]:
    """Evaluate the cubic B-splines that are even about the knots 0 and pi.

    Returns their values, of shape (n_angles, n_knots), and the jumps of their third
    derivatives at each knot, of shape (n_knots, n_knots), each row up to a factor.
    """
    period = np.r_[-knots[:0:-1], knots[:-1]]
    around = np.r_[period - 2 * np.pi, period, period + 2 * np.pi]
    zero = len(period) + len(knots) - 1
    # The B-spline centred one knot outside each end mirrors the one inside.
    mirror = np.eye(len(knots))[np.r_[1, : len(knots), -2]]
    splines = BSpline(around[zero - 3 : zero + len(knots) + 3], mirror, 3)
    third = splines((knots[1:] + knots[:-1]) / 2, nu=3)
    return splines(angles), np.diff(third, axis=0, prepend=0, append=0)
