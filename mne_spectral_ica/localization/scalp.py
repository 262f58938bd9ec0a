"""Where the sensors lie on the head, and what the eyes and dipoles give there.

The head is a unit sphere, and electrodes are placed by their names where possible. That
is rough, but takes milliseconds and serves any reference and bipolar leads.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import mne
import numpy as np

from .._typing import Array
from ..recording.electrodes import electrodes, standard_sites, words

# The eyes, as right, front and up. Heads differ, so three heights are tried, and two
# widths for the spread of current through scalp and skull.
_EYES = [np.array([[-0.33, 0.8, up], [0.33, 0.8, up]]) for up in (-0.55, -0.4, -0.25)]
_BLURS = (0.25, 0.5)
_NEAR_EYE = 1.0  # Fp1, AF7 and F7 are nearer than this; F3 is not
# Berg's approximation of MNE's four shells: each dipole's eccentricity and weight.
_BERG = ((0.945, 0.415), (0.668, 2.072), (-0.291, -0.031))
_CORTEX, _FLOOR, _STEP = 0.75, -0.3, 0.125  # the grid's radius, lowest level and step
_FEWEST_FOR_SPHERE = 6
_NAMED_SHARE = 0.6  # caps numbered A1, B1, C1 match fewer 10-05 names by chance


@dataclass(frozen=True)
class Scalp:
    """The geometry of some channels of one type.

    Attributes
    ----------
    anodes, cathodes : ndarray, shape (p, 3)
        Unit vectors from the head's centre. An unknown position is NaN, and so is the
        cathode of a channel that is not bipolar.
    """

    anodes: Array
    cathodes: Array

    @classmethod
    def of(cls, info: mne.Info, picks: Array) -> "Scalp":
        """Locate channels of one type. Names come first: montages differ in tilt."""
        points = np.array([info["chs"][pick]["loc"][:3] for pick in picks])
        points[~points.any(1)] = np.nan
        kind, nowhere = mne.channel_type(info, picks[0]), np.full(points.shape, np.nan)
        if kind in ("mag", "grad"):
            if info["dev_head_t"] is not None:
                points = mne.transforms.apply_trans(info["dev_head_t"], points)
            return cls(_directions(points), nowhere)
        if kind not in ("eeg", "csd"):
            return cls(nowhere, nowhere)
        anodes, cathodes = _by_name([info["ch_names"][pick] for pick in picks])
        named = np.isfinite(anodes[:, :1])
        if named.mean() < _NAMED_SHARE:
            return cls(_directions(points), nowhere)
        return cls(np.where(named, anodes, _directions(points)), cathodes)

    @property
    def placed(self) -> Array:
        """Mark the channels whose position is known."""
        return np.isfinite(self.anodes[:, 0])

    @property
    def eye_distances(self) -> Array:
        """Each channel's distance from the nearer eye, in head radii."""
        ends = np.stack([self.anodes, self.cathodes])[:, :, None]
        return np.fmin.reduce(np.linalg.norm(ends - _EYES[1], axis=3), (0, 2))

    @property
    def sees_eyes(self) -> bool:
        """Whether a few channels are placed, and one lies near an eye."""
        return self.placed.sum() >= 3 and np.nanmin(self.eye_distances) < _NEAR_EYE

    def eye_fit(self, maps: Array) -> tuple[Array, Array]:
        """Fit (n, p) EEG maps with the same dipole in both eyes.

        Return the share of each that this explains, and the share that a sideways
        turn explains. Few channels cannot tell directions apart: they are compared with
        one field at a time.
        """
        values, fields = self._normalized(maps), self._eye_fields
        singles = fields / np.linalg.norm(fields, axis=1, keepdims=True).clip(1e-12)
        shares = ((values @ singles) ** 2).max(0)
        if self.placed.sum() < 2 * _FEWEST_FOR_SPHERE:
            return shares.max(1), shares[:, 0]
        return ((values @ np.linalg.qr(fields)[0]) ** 2).sum(2).max(0), shares[:, 0]

    def expected_covariance(self) -> Array:
        """Return the placed channels' covariance for dipoles all over the brain."""
        fields = self._dipole_fields
        return np.einsum("gpd,gqd->pq", fields, fields, optimize=True)

    def _normalized(self, maps: Array) -> Array:
        """Take the reference off the placed channels, and scale them to unit norm."""
        values = maps[:, self.placed].astype(float)
        values -= values.mean(1, keepdims=True)
        norms = np.linalg.norm(values, axis=1, keepdims=True)
        return values / np.where(norms > 0, norms, 1)

    def _across_leads(self, at_anodes: Array, at_cathodes: Array) -> Array:
        """Turn (k, p, 3) potentials at electrodes into those of the placed channels."""
        fields = (at_anodes - np.nan_to_num(at_cathodes))[:, self.placed]
        return fields - fields.mean(1, keepdims=True)

    @cached_property
    def _eye_fields(self) -> Array:
        return self._across_leads(*map(_eye_potentials, (self.anodes, self.cathodes)))

    @cached_property
    def _dipole_fields(self) -> Array:
        steps = np.arange(-1 + _STEP / 2, 1, _STEP)
        grid = np.stack(np.meshgrid(steps, steps, steps), -1).reshape(-1, 3)
        grid = grid[(np.linalg.norm(grid, axis=1) <= _CORTEX) & (grid[:, 2] > _FLOOR)]
        anodes = sphere_potentials(self.anodes, grid)
        if np.isnan(self.cathodes).all():
            return self._across_leads(anodes, np.zeros(1))
        return self._across_leads(anodes, sphere_potentials(self.cathodes, grid))


def sphere_potentials(sites: Array, points: Array) -> Array:
    """Return the potentials (n_points, n_sites, 3) of unit dipoles in the sphere."""
    total = np.zeros((len(points), len(sites), 3))
    for eccentricity, weight in _BERG:
        # A dipole in a uniform sphere (Frank 1952), with d from the dipole to the site.
        d = sites - eccentricity * points[:, None]
        length = np.sqrt(np.einsum("gsx,gsx->gs", d, d))[..., None]
        along = np.einsum("gsx,sx->gs", d, sites)[..., None]
        boundary = (d + sites * length) / (length * (length + along))
        total += weight * (2 * d / length**3 + boundary)
    return total


def _eye_potentials(sites: Array) -> Array:
    fields = []
    for eyes in _EYES:
        offsets = sites[:, None] - eyes
        distances = np.linalg.norm(offsets, axis=2, keepdims=True)
        fields += [(offsets / np.hypot(distances, b) ** 3).sum(1) for b in _BLURS]
    return np.array(fields)


def _by_name(names: list[str]) -> tuple[Array, Array]:
    sites, unipolar = _standard_directions(), electrodes(names)
    anodes, cathodes = np.full((2, len(names), 3), np.nan)
    for index, name in enumerate(names):
        pair = words(name)
        if unipolar.get(name) in sites:
            anodes[index] = sites[unipolar[name]]
        elif len(pair) == 2 and set(pair) <= set(sites):
            anodes[index], cathodes[index] = sites[pair[0]], sites[pair[1]]
    return anodes, cathodes


@cache
def _standard_directions() -> dict[str, Array]:
    sites = standard_sites()
    return dict(zip(sites, _directions(np.array(list(sites.values()))), strict=True))


def _directions(points: Array) -> Array:
    """Look at the points from the centre of the sphere that fits them."""
    known = points[np.isfinite(points).all(1)]
    if len(known) < _FEWEST_FOR_SPHERE:
        return np.full(points.shape, np.nan)
    design = np.c_[2 * known, np.ones(len(known))]
    offsets = points - np.linalg.lstsq(design, (known**2).sum(1), rcond=None)[0][:3]
    return offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
