"""Sources in a head that is not a sphere, planted in real recordings."""

from functools import cache
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.surface import complete_surface_info
from mne.transforms import apply_trans, invert_transform
from scipy.spatial import ConvexHull

from mne_spectral_ica.localization.lead_field import lead_field

FSAVERAGE = Path(mne.__file__).parent / "data" / "fsaverage"
TO_HEAD = invert_transform(mne.read_trans(FSAVERAGE / "fsaverage-trans.fif"))
CENTER = np.array([0.0, -0.02, 0.01])  # of the skull, in MRI coordinates


def unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


@cache
def surface(name):
    return mne.read_bem_surfaces(FSAVERAGE / f"fsaverage-{name}.fif")[0]["rr"] - CENTER


def radii(name, directions):
    """Measure how far a surface of fsaverage is from the centre, in each direction."""
    nearest = np.argsort(directions @ unit(surface(name)).T, axis=1)[:, -4:]
    return np.linalg.norm(surface(name), axis=1)[nearest].mean(axis=1, keepdims=True)


@cache
def make_bem(skull=None, count=500):
    """Mesh fsaverage: one layer, or three with this skull conductivity in S/m."""
    heights = np.linspace(-1, 1, count + 2)[1:-1]
    around = np.sqrt(1 - heights**2) * np.exp(2.39996j * np.arange(count))
    ball = np.column_stack([around.real, around.imag, heights])
    faces = ConvexHull(ball).simplices
    inward = np.linalg.det(ball[faces]) < 0
    faces[inward] = faces[inward, ::-1]
    inner = radii("inner_skull-bem", ball)
    scalp = np.clip(radii("head", ball), inner + 0.01, inner + 0.03)
    layers = [
        (FIFF.FIFFV_BEM_SURF_ID_HEAD, scalp, 0.3),
        (FIFF.FIFFV_BEM_SURF_ID_SKULL, inner + 0.005, skull),
        (FIFF.FIFFV_BEM_SURF_ID_BRAIN, inner, 0.3),
    ]
    mesh = {"tris": faces, "coord_frame": FIFF.FIFFV_COORD_MRI}
    return mne.make_bem_solution(
        [
            complete_surface_info(
                {"id": id_, "rr": CENTER + size * ball, "sigma": sigma, **mesh}
            )
            for id_, size, sigma in layers[0 if skull else 2 :]
        ]
    )


def draw_places(count, rng, lateral=0.0):
    """Draw MRI positions in the upper brain, at least ``lateral`` m off the midline."""
    directions = unit(rng.standard_normal((50 * count, 3)))
    directions[:, 2] = np.abs(directions[:, 2])
    depths = rng.uniform(0.55, 0.8, (len(directions), 1))
    places = CENTER + depths * radii("inner_skull-bem", directions) * directions
    return places[np.abs(places[:, 0]) >= lateral][:count]


def patch_maps(info, places, rng):
    """Return the maps (n_channels, n) of patches about 1 cm wide, and their centres.

    A patch is 12 dipoles whose directions scatter by about 20 degrees. In MEG their
    mean is tangential. The centres are in head coordinates.
    """
    offsets = rng.normal(0, 0.003, (len(places), 12, 3))
    points = places[:, None] + offsets - offsets.mean(axis=1, keepdims=True)
    directions = rng.standard_normal(places.shape)
    if "eeg" not in info.get_channel_types():
        directions = np.cross(directions, places - CENTER)
    moments = unit(directions)[:, None] + rng.normal(0, 0.25, points.shape)
    bem = make_bem(0.015) if "eeg" in info.get_channel_types() else make_bem()
    gains = lead_field(info, points.reshape(-1, 3), bem, TO_HEAD)
    maps = np.einsum("kpcx,kpx->ck", gains.reshape(len(places), 12, -1, 3), moments)
    return maps * rng.normal(1, 0.01, (len(maps), 1)), apply_trans(TO_HEAD, places)


def plant(raw, maps, rng, share=0.1):
    """Add a waxing and waning rhythm for each map, with this share of the variance.

    Returns the new recording and the time courses.
    """
    data, sfreq = raw.get_data(), raw.info["sfreq"]
    courses = []
    for peak in rng.permutation(np.linspace(6, 34, maps.shape[1])):
        rhythm, slow = rng.standard_normal((2, raw.n_times))
        rhythm = mne.filter.filter_data(rhythm, sfreq, peak - 1, peak + 1, method="iir")
        slow = mne.filter.filter_data(slow, sfreq, None, 1, method="iir")
        courses.append(rhythm * np.exp(0.5 * slow / slow.std()))
    courses = courses / np.std(courses, axis=1, keepdims=True)
    kinds = np.array(raw.get_channel_types())
    scales = np.array([data[kinds == kind].std() for kind in kinds])[:, None]
    maps = maps * np.sqrt(share / np.mean((maps / scales) ** 2, axis=0))
    return mne.io.RawArray(data + maps @ courses, raw.info), courses


def find_components(ica, raw, courses):
    """Return each source's component, and whether their correlation is above 0.7."""
    count = len(courses)
    sources = ica.get_sources(raw).get_data()
    correlations = np.abs(np.corrcoef(courses, sources)[:count, count:])
    return correlations.argmax(axis=1), correlations.max(axis=1) > 0.7
