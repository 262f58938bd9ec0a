"""Rebuild mne_spectral_ica/brain/maps.npz, the mixtures of brain and artifact maps.

    python benchmarks/fit_maps.py        # needs nilearn, and MNE_DATA for the children

The cortex and every MEG artifact come from physics alone. The EEG's artifacts start
from physics, and are then fitted to the bursts of the children who are not set aside.
SOURCES.md, beside the result, gives the credits.
"""

from functools import cache
from pathlib import Path

import mne
import numpy as np
from heads import TO_HEAD, make_bem, unit
from map_bursts import BANDS, bursts
from mne.transforms import apply_trans
from real import recordings
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation
from scipy.special import softmax

from mne_spectral_ica import brain
from mne_spectral_ica.brain import bases
from mne_spectral_ica.localization.lead_field import lead_field
from mne_spectral_ica.localization.scalp import Scalp
from mne_spectral_ica.recording.electrodes import standard_sites

SKULLS = (0.006, 0.015, 0.05)  # S/m, from an adult's to an infant's
N_MAPS = 12000
BLUR = 0.02  # the background's share of a strong burst's map
PRIOR_COUNT = 40  # the bursts that physics is worth, in each part of a mixture
SLACK = {"eyes": 0.003}  # the share of a map that may stray from physics
# The scalp is sampled here, as far down as any cap reaches.
SITES = bases.spread_points(900)[:760]


def ridge(basis, strength):
    """Return the matrix that takes values to the coefficients of a basis."""
    gram = basis.T @ basis
    gram += strength * np.trace(gram) / len(gram) * np.eye(len(gram))
    return np.linalg.solve(gram, basis.T)


def second_moment(coefficients, values, weights=None):
    """Average the outer products of (n, m) maps, each scaled to unit power."""
    weights = np.ones(len(values)) if weights is None else weights
    scaled = coefficients * np.sqrt(weights / (values**2).sum(1))[:, None]
    return scaled.T @ scaled / weights.sum()


def factor(covariance, basis, rank):
    """Keep a covariance's strongest fields; return them and the share that is lost."""
    root = np.linalg.cholesky(basis.T @ basis + 1e-9 * np.eye(basis.shape[1]))
    values, vectors = np.linalg.eigh(root.T @ covariance @ root)
    values, vectors = values[::-1].clip(0), vectors[:, ::-1]
    kept = vectors[:, :rank] * np.sqrt(values[:rank] / values[:rank].sum())
    return np.linalg.solve(root.T, kept), values[rank:].sum() / values.sum()


def pack(weights, covariances, floors, basis, rank):
    factors, lost = zip(*(factor(c, basis, rank) for c in covariances), strict=True)
    digits = np.array(factors, np.float32).view(np.uint32) & 0xFFFFF000  # packs smaller
    return {
        "weights": np.divide(weights, np.sum(weights)),
        "factors": digits.view(np.float32),
        "floors": np.add(floors, lost),
    }


def log_densities(maps, covariances):
    """Return the angular central Gaussians' (k, n) log densities and forms."""
    forms = np.array([((maps @ np.linalg.inv(c)) * maps).sum(1) for c in covariances])
    halves = np.linalg.slogdet(covariances)[1][:, None] / 2
    return -halves - maps.shape[1] / 2 * np.log(forms), forms


# ---------------------------------------------------------------------- the cortex
@cache
def cortex():
    """Return 5,124 points of fsaverage's white surface, and their summed normals."""
    from nilearn import datasets, surface

    files, points, normals = datasets.fetch_surf_fsaverage("fsaverage5"), [], []
    for side in ("left", "right"):
        mesh = surface.load_surf_mesh(files[f"white_{side}"])
        vertices = mesh.coordinates.astype(float) / 1000
        a, b, c = vertices[mesh.faces].swapaxes(0, 1)
        sphere = surface.load_surf_mesh(files[f"sphere_{side}"]).coordinates
        nearest = KDTree(sphere[:2562]).query(sphere[mesh.faces].mean(1))[1]
        summed = np.zeros((2562, 3))
        np.add.at(summed, nearest, np.cross(b - a, c - a))
        points.append(vertices[:2562])
        normals.append(summed)
    return np.vstack(points), np.vstack(normals)


def draw_currents(count, rng):
    """Draw one to three patches of 8 to 50 mm; a third have a mirror image."""
    points = cortex()[0]
    currents = np.zeros((count, len(points)), np.float32)
    for row in currents:
        mirrored = rng.random() < 1 / 3
        for _ in range(rng.integers(1, 4)):
            centre = points[rng.integers(len(points))]
            width = np.exp(rng.uniform(np.log(0.008), np.log(0.05)))
            size = rng.standard_normal() / width
            for flip in (1, -1)[: 1 + mirrored]:
                place = centre * [flip, 1, 1]
                patch = np.exp(-((points - place) ** 2).sum(1) / (2 * width**2))
                row += (
                    size * rng.uniform(0.7, 1) * patch * (points[:, 0] * place[0] > 0)
                )
    return currents


def cortical_potentials(rng):
    """Return the coefficients (n, 300) of cortical maps, in caps that sit askew."""
    sites = np.array(list(standard_sites().values()))
    design = np.c_[2 * sites, np.ones(len(sites))]
    centre = np.linalg.lstsq(design, (sites**2).sum(1), rcond=None)[0][:3]
    points, normals = cortex()
    maps = []
    for skull in SKULLS:
        bem = make_bem(skull)
        scalp = bem["surfs"][0]["rr"]
        places = {str(i): at for i, at in enumerate(apply_trans(TO_HEAD, scalp))}
        info = mne.create_info(list(places), 100, "eeg")
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        gains = lead_field(info, points, bem, TO_HEAD)
        gains = np.einsum("spx,sx->sp", gains, normals @ TO_HEAD["trans"][:3, :3].T)
        for _ in range(20):
            tilt = Rotation.from_rotvec(rng.normal(0, [0.08, 0.04, 0.04]))
            basis = bases.scalp_basis(tilt.apply(unit(scalp - centre)))
            values = draw_currents(N_MAPS // 60, rng) @ gains.astype(np.float32)
            maps.append(values @ ridge(basis, 1e-4).T)
    return np.vstack(maps)


def cluster(coefficients, basis, count, rank, floor, rng):
    """Fit a mixture to simulated maps by EM, in their 30 strongest dimensions."""
    values = coefficients @ basis.T
    maps = unit(values)
    maps = maps @ np.linalg.eigh(maps.T @ maps)[1][:, -30:]
    maps = unit(maps + rng.normal(0, np.sqrt(floor / 30), maps.shape))
    seeds = maps[rng.choice(len(maps), count, replace=False)]
    shares, forms = softmax(10 * (seeds @ maps.T) ** 2, axis=0), 1.0
    for _ in range(40):
        covariances = np.array([(maps.T * w) @ maps for w in shares / forms])
        covariances /= np.einsum("kii->k", covariances)[:, None, None]
        logs, forms = log_densities(maps, covariances + 1e-5 * np.eye(30))
        shares = softmax(logs + np.log(shares.mean(1))[:, None], axis=0)
    covariances = [second_moment(coefficients, values, w) for w in shares]
    return pack(shares.mean(1), covariances, floor, basis, rank)


# ------------------------------------------------------------- the EEG's artifacts
def scalp_dipoles(places, moments, blurs):
    """Return the potentials at SITES of dipoles in the scalp, whose current spreads."""
    offsets = SITES - places[:, None]
    lengths = np.hypot(np.linalg.norm(offsets, axis=2), blurs[:, None])
    return np.einsum("nsx,nx->ns", offsets, moments) / lengths**3


def eye_potentials(moment, scatter, rng, count=600):
    """Draw maps of both eyes. A blink points up and forwards; gaze, where it turns."""
    places = rng.normal([0.33, 0.8, -0.4], [0.03, 0.05, 0.1], (count, 3))
    moments = rng.normal(moment, scatter, (count, 3))
    blurs = rng.uniform(0.25, 0.55, count)
    return sum(
        scalp_dipoles(places * [side, 1, 1], moments, blurs)
        * rng.normal(1, 0.12, (count, 1))
        for side in (1, -1)
    )


def muscle_places():
    """Return where the muscles of the forehead, the temples and the neck lie."""
    turns = np.radians([20, 55, 90, 125, 160])
    ring = np.column_stack([np.sin(turns), np.cos(turns), [0.1, 0, 0, -0.1, -0.25]])
    ring = np.vstack([ring, [[0.75, 0.3, 0.55], [0.7, 0.4, -0.55]]])
    return unit(np.vstack([ring, ring * [-1, 1, 1]]))


def smooth_noise(width):
    """Return the covariance at SITES of a field that varies over this angle."""
    return np.exp(-cdist(SITES, SITES, "sqeuclidean") / (2 * width**2))


def physical_potentials(rng):
    """Return each kind's covariances at SITES."""

    def moment(values):
        values = values - values.mean(1, keepdims=True)
        return second_moment(values, values)

    eyes = [
        eye_potentials([0, 0.7, 0.7], [0.03, 0.2, 0.2], rng),  # blinks
        eye_potentials([1, 0, 0], 0.1, rng),  # horizontal gaze
        eye_potentials([0, 0.2, 1], [0.1, 0.2, 0.1], rng),  # vertical gaze
        eye_potentials([0, 0, 0], [1, 0.6, 0.8], rng),  # all at once
    ]
    muscle = [
        scalp_dipoles(
            0.93 * unit(rng.normal(place, 0.16, (600, 3))),
            rng.normal(0.7 * place, 0.7, (600, 3)),
            rng.uniform(0.15, 0.35, 600),
        )
        for place in muscle_places()
    ]
    # The heart is far: its potential slopes evenly, and bends a little near the neck.
    slopes = rng.normal(0, [1, 0.8, 0.8], (600, 3)) @ SITES.T
    bends = np.einsum("sx,nxy,sy->ns", SITES, rng.normal(0, 0.2, (600, 3, 3)), SITES)
    # Movement shifts the contacts of neighbouring electrodes, mostly on one side.
    sides = np.exp(1.5 * SITES @ bases.spread_points(12)[:10].T).T
    movement = [smooth_noise(0.3) * np.outer(side, side) for side in sides]
    # Where each side is referred to its own ear, one ear's movement shifts that side.
    step = np.tanh(SITES[:, 0] / 0.1)
    ears = np.outer(step, step) + smooth_noise(0.3) * np.outer(1 - step**2, 1 - step**2)
    return {
        "eyes": [moment(values) for values in eyes],
        "muscle": [moment(values) for values in muscle],
        "movement": [*movement, smooth_noise(0.25), ears, ears + smooth_noise(0.4)],
        "heart": [moment(slopes + bends)],
    }


def children_bursts():
    """Return the tuning children's strong bursts: maps, bands, weights, and sites."""
    maps, bands, weights = [], [], []
    for index in recordings.people(61, set_aside=False):
        raw = recordings.child(index)
        found = bursts(raw, limit=8)
        maps.append(found.maps)
        bands.append(found.bands)
        weights.append(np.full(len(found.maps), min(1, 150 / max(len(found.maps), 1))))
    sites = Scalp.of(raw.info, np.arange(len(raw.ch_names))).anodes
    return np.vstack(maps), np.hstack(bands), np.hstack(weights), sites


def fit_eeg_artifacts(cortical, basis, rng):
    """Fit the artifacts' covariances by EM, with the cortex as a fixed rival.

    The children's 19 electrodes see a field a as x = H a + e. The E step gives the
    posterior of the whole field, so what is learned carries over to any cap.
    """
    maps, bands, counts, sites = children_bursts()
    centre = np.linalg.svd(np.eye(len(sites)) - 1 / len(sites))[0][:, :-1].T
    maps, seen = unit(maps @ centre.T), centre @ bases.scalp_basis(sites)
    size, to_basis = len(centre), ridge(bases.scalp_basis(SITES), 1e-4)

    def scaled(covariance):
        return covariance / np.trace(seen @ covariance @ seen.T)

    slack = scaled(to_basis @ smooth_noise(0.4) @ to_basis.T)
    physics = physical_potentials(rng)
    kinds = [kind for kind, parts in physics.items() for _ in parts]
    priors = [
        scaled(to_basis @ part @ to_basis.T) + SLACK.get(kind, 0.02) * slack
        for kind, parts in physics.items()
        for part in parts
    ]
    fields, floors = list(priors), np.full(len(priors), 0.03)
    fixed = [seen @ scaled(f @ f.T) @ seen.T for f in cortical["factors"].astype(float)]
    blur = BLUR * np.average(fixed, axis=0, weights=cortical["weights"])
    white = np.eye(size) / size
    fixed = [c + f * white for c, f in zip(fixed, cortical["floors"], strict=True)]
    fixed += [np.outer(column, column) + 0.04 * white for column in centre.T]
    kinds = np.array(
        kinds + ["brain"] * len(cortical["weights"]) + ["electrode"] * len(sites)
    )
    weights = np.full(len(kinds), 1 / len(kinds))
    # The eyes make no fast bursts, and muscles no slow ones.
    barred = np.outer(kinds == "eyes", bands > 2) | np.outer(
        kinds == "muscle", bands < 2
    )
    for _ in range(25):
        free = [
            seen @ c @ seen.T + f * white for c, f in zip(fields, floors, strict=True)
        ]
        covariances = np.array(free + fixed) + blur
        logs, forms = log_densities(maps, covariances)
        logs += np.log(weights)[:, None] - 50 * barred
        shares = softmax(logs, axis=0) * counts
        weights = shares.sum(1) + PRIOR_COUNT
        for k in np.flatnonzero(kinds[: len(priors)] != "heart"):
            total, inverse = shares[k].sum(), np.linalg.inv(covariances[k])
            scatter = size * (maps.T * (shares[k] / forms[k])) @ maps
            change = inverse @ (scatter - total * covariances[k]) @ inverse
            reach = fields[k] @ seen.T
            field = total * fields[k] + reach @ change @ reach.T
            field = (field + PRIOR_COUNT * priors[k]) / weights[k]
            floors[k] += floors[k] ** 2 * np.trace(change) / size**2 / weights[k]
            fields[k] = scaled(field)
    fitted = {}
    for kind, rank in {"eyes": 8, "muscle": 12, "movement": 16, "heart": 8}.items():
        some = np.flatnonzero(kinds == kind)
        parts = [fields[k] for k in some]
        fitted[kind] = pack(weights[some], parts, floors[some], basis, rank)
    # How often each kind of artifact makes a burst, band by band.
    rates = np.array(
        [
            [shares[kinds == kind][:, bands == band].sum() for kind in brain.KINDS[1:]]
            for band in range(len(BANDS))
        ]
    )
    print("Bursts of each kind, by band:", brain.KINDS[1:], rates.round(), sep="\n")
    print("Taken for the brain's:", shares[kinds == "brain"].sum().round())
    rates += np.outer(rates.sum(1), [0.02, 0.02, 0.02, 0.02, 0.005])
    eyes = [factor(c, basis, 1)[0][:, 0] for c in (fields[0], priors[2], priors[1])]
    front, right = bases.scalp_basis(unit(np.array([[0, 1, 0], [0.8, 0.6, 0]])))
    eyes *= np.sign([[front @ eyes[0]], [front @ eyes[1]], [right @ eyes[2]]])
    return fitted, eyes, rates / rates.sum(1, keepdims=True)


# ------------------------------------------------------------------------------ MEG
def sphere_fields(places, moments, points, normals):
    """Return (n, n_points) fields of dipoles in a conducting sphere (Sarvas 1987)."""
    offsets = points - places[:, None]
    a, r = np.linalg.norm(offsets, axis=2), np.linalg.norm(points, axis=1)
    along = np.einsum("nsx,sx->ns", offsets, points) / a
    f = a * (r * a + r**2 - places @ points.T)
    slope = (a**2 / r + along + 2 * a + 2 * r) * (points * normals).sum(1)
    slope -= (a + 2 * r + along) * (places @ normals.T)
    turned = np.cross(moments, places)
    return (f * (turned @ normals.T) - (turned @ points.T) * slope) / f**2


def fit_meg(rng):
    """Simulate every kind's fields around the head, and summarize each."""
    directions = np.tile(bases.spread_points(700)[:560], (3, 1))
    points = directions * rng.uniform(0.105, 0.15, (len(directions), 1))
    normals = unit(directions + rng.normal(0, 0.5, directions.shape))
    to_basis = ridge(bases.field_basis(points, normals), 1e-6)
    helmet = bases.spread_points(400)[:290]
    basis = bases.field_basis(0.115 * helmet, helmet)
    places, moments = cortex()
    places = 0.95 * (apply_trans(TO_HEAD, places) - bases.ORIGIN)
    moments = moments @ TO_HEAD["trans"][:3, :3].T
    gains = sphere_fields(places, moments, points, normals) @ to_basis.T
    maps = draw_currents(N_MAPS, rng) @ gains.astype(np.float32)
    fitted = {"brain": cluster(maps.astype(float), basis, 20, 28, 0.03, rng)}

    def summary(parts, rank, floor=0.03):
        parts = [values @ to_basis.T for values in parts]
        covariances = [second_moment(part, part @ basis.T) for part in parts]
        return pack(np.ones(len(parts)), covariances, floor, basis, rank)

    def eyes(moment, scatter):
        at = rng.normal([0.031, 0.063, -0.045], [0.004, 0.009, 0.008], (400, 3))
        moments = rng.normal(moment, scatter, at.shape)
        return sum(
            sphere_fields(at * [side, 1, 1], moments, points, normals)
            * rng.normal(1, 0.2, (400, 1))
            for side in (1, -1)
        )

    def far(centre, scatter):
        offsets = points - rng.normal(centre, scatter, (400, 1, 3))
        fields = np.cross(rng.standard_normal((400, 1, 3)), offsets)
        return (fields * normals).sum(2) / np.linalg.norm(offsets, axis=2) ** 3

    gaze = [eyes([0, 0.5, 1], 0.2), eyes([0, 0, 1], 0.1), eyes([1, 0, 0], 0.1)]
    fitted["eyes"] = summary([*gaze, eyes(0, 1)], 12)
    low = muscle_places() - [0, 0, 0.45]
    fitted["muscle"] = summary(
        [
            sphere_fields(
                0.088 * unit(rng.normal(place, 0.15, (400, 3))),
                rng.standard_normal((400, 3)),
                points,
                normals,
            )
            for place in low
        ],
        16,
    )
    fitted["heart"] = summary([far([-0.02, 0.03, -0.33], 0.04)], 12, 0.06)
    room = np.vstack([far(2 * side, 0.4)[:60] for side in bases.spread_points(12)])
    fitted["movement"] = summary([room, far([0, 0.08, -0.17], 0.015)], 12)
    return fitted, np.array([(part @ to_basis.T).mean(0) for part in gaze])


def main():
    mne.set_log_level("error")
    basis = bases.scalp_basis(SITES[:560])
    basis -= basis.mean(0)
    rng = np.random.default_rng(0)
    eeg = {"brain": cluster(cortical_potentials(rng), basis, 20, 16, 0.02, rng)}
    artifacts, eeg_eyes, rates = fit_eeg_artifacts(eeg["brain"], basis, rng)
    meg, meg_eyes = fit_meg(np.random.default_rng(1))
    arrays = {
        f"{sensors}/{kind}/{name}": values
        for sensors, mixtures in {"eeg": eeg | artifacts, "meg": meg}.items()
        for kind, mixture in mixtures.items()
        for name, values in mixture.items()
    }
    arrays |= {"eeg/eye_maps": eeg_eyes, "meg/eye_maps": meg_eyes, "rates": rates}
    arrays["frequencies"] = np.sqrt(np.prod(BANDS, axis=1))
    np.savez_compressed(Path(brain.__file__).with_name("maps.npz"), **arrays)


if __name__ == "__main__":
    main()
