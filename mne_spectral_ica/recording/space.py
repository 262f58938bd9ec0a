"""The working space: the data with projectors applied, scaled, and of full rank."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any, Literal

import mne
import numpy as np
from mne.utils import logger
from scipy.linalg import block_diag

from .._logging import warn
from .._mne_private import projection_matrix
from .._typing import Array
from .channels import match_channels, name_some

Rank = int | dict[str, int] | Literal["info", "full"] | None

_ROUNDING = 1e-12  # share of the largest eigenvalue below which only rounding is left


@dataclass(frozen=True)
class ChannelSpace:
    """Maps between p channels in physical units and r working dimensions.

    Attributes
    ----------
    scale : ndarray, shape (p,)
        The typical standard deviation of each channel's type.
    reduce : ndarray, shape (r, p)
        Applies projectors, scaling and the restriction to the data's range.
    expand : ndarray, shape (p, r)
        Returns to the channels: ``reduce @ expand`` is the identity.
    """

    scale: Array
    reduce: Array
    expand: Array

    @property
    def rank(self) -> int:
        """The number of working dimensions."""
        return len(self.reduce)

    @property
    def noise_map(self) -> Array:
        """N, shape (r, p): takes sensor noise, in units of ``scale``, to the space."""
        return self.reduce * self.scale


def applied_projectors(info: mne.Info, covariance: Array) -> list[int]:
    """List the active projectors that data with this covariance satisfy.

    Any other active one was applied to more channels than were picked. Applying it
    again would remove a further direction.
    """
    variance, applied = np.diag(covariance), []
    for index, proj in enumerate(info["projs"]):
        if proj["active"]:
            projector = projection_matrix(info, [proj], info.ch_names)
            removed = np.eye(len(variance)) - projector
            touched = np.diag(removed) > 0
            change = ((removed @ covariance) * removed).sum(1)[touched].sum()
            if change <= 1e-8 * variance[touched].sum():
                applied.append(index)
    return applied


def find_projector(info: mne.Info, covariance: Array) -> Array:
    """Combine the pending projectors and the applied ones in one (p, p) matrix."""
    projs = [proj for proj in info["projs"] if not proj["active"]]
    projs += [info["projs"][index] for index in applied_projectors(info, covariance)]
    return projection_matrix(info, projs, info.ch_names)


def build_space(
    info: mne.Info, covariance: Array, rank: Any, noise_cov: mne.Covariance | None
) -> ChannelSpace:
    """Find the scale and range of data with this physical covariance."""
    projector = find_projector(info, covariance)
    recorded = np.sqrt(np.maximum(np.diag(covariance), 0))
    covariance = projector @ covariance @ projector.T
    deviation = np.sqrt(np.maximum(np.diag(covariance), 0))
    kinds, names = np.array(info.get_channel_types()), np.array(info.ch_names)
    # A projector can remove all of a good channel, if few of its type are picked.
    nulled = np.diag(projector) < 1e-9
    for kind in set(kinds) - set(kinds[~nulled]):
        deviation[kinds == kind] = recorded[kinds == kind]  # it still needs a scale
    scale = np.ones(len(kinds))
    for kind in set(kinds):
        scale[kinds == kind] = np.sqrt(np.mean(deviation[kinds == kind] ** 2)) or 1.0
    live = (deviation > 1e-9 * scale) & ~nulled
    flat = ~live & ~nulled
    if not live.any():
        raise ValueError("Every picked channel is flat. Check the picks and the data.")
    if nulled.any():
        logger.info(f"    Projectors remove all of {name_some(names[nulled])}")
    if flat.any():
        warn(
            f"Flat channels take no part in the fit: {name_some(names[flat])}. Mark "
            "them as bad, unless they are the reference."
        )

    blocks, rows = [], []
    for name, members in _groups(kinds, rank):
        members = np.flatnonzero(members & live)
        if len(members):
            spread = deviation[members]
            correlation = covariance[np.ix_(members, members)] / np.outer(
                spread, spread
            )
            values, vectors = np.linalg.eigh(correlation)
            most = round(np.diag(projector)[members].sum())
            count = _choose_rank(values[::-1], name, rank, most, info)
            vectors = vectors[:, -count:] * (spread / scale[members])[:, None]
            full = count == len(members)
            blocks.append(np.eye(count) if full else np.linalg.qr(vectors)[0])
            rows.append(members)
    basis = np.zeros((len(kinds), sum(block.shape[1] for block in blocks)))
    basis[np.concatenate(rows)] = block_diag(*blocks)
    logger.info(f"    Found rank {basis.shape[1]} in {len(kinds)} channels")

    reduce, expand = (basis.T / scale) @ projector, basis * scale[:, None]
    if noise_cov is not None:
        root, inverse_root = _noise_roots(noise_cov, info, reduce)
        reduce, expand = inverse_root @ reduce, expand @ root
    return ChannelSpace(scale, reduce, expand)


def _groups(kinds: Array, rank: Any) -> list[tuple[str, Array]]:
    """Group the channels whose rank is found together."""
    if isinstance(rank, Integral):
        return [("all", np.ones(len(kinds), bool))]
    if not (isinstance(rank, dict) or rank in (None, "info", "full")):
        raise ValueError(
            "rank must be None, 'info', 'full', an integer or a dict such as "
            f"dict(eeg=30), got {rank!r}."
        )
    given = set(rank) if isinstance(rank, dict) else set()
    if not given & {"mag", "grad"}:
        kinds = np.where(np.isin(kinds, ("mag", "grad")), "meg", kinds)
    if given and not given & set(kinds):
        raise ValueError(
            f"rank names {name_some(sorted(given))}, but the fitted channels are "
            f"{name_some(np.unique(kinds))}. Use those keys."
        )
    return [(str(kind), kinds == kind) for kind in np.unique(kinds)]


def _choose_rank(values: Array, name: str, rank: Any, most: int, info: mne.Info) -> int:
    """Count the dimensions of one group, from its decreasing eigenvalues."""
    usable = int((values > _ROUNDING * values[0]).sum())
    asked = rank.get(name) if isinstance(rank, dict) else rank
    if name in ("meg", "mag", "grad") and asked != "full":
        for record in info["proc_history"]:
            most = min(
                most, record["max_info"].get("sss_info", {}).get("nfree") or most
            )
    if asked is None:
        # Storing rank-deficient data in 16 bits leaves a few directions that are
        # not zero, but lie far below all the others.
        kept = values[:usable]
        cliffs = (kept[1:] < 1e-2 * kept[:-1]) & (kept[1:] < 1e-6 * kept[0])
        cliffs[: (len(values) - 1) // 2] = False
        return min(most, int(cliffs.argmax()) + 1 if cliffs.any() else usable)
    count = most if isinstance(asked, str) else asked
    if not isinstance(count, Integral) or not 1 <= int(count) <= usable:
        raise ValueError(
            f"rank={rank!r} asks for {count} dimensions in {name} channels, but the "
            f"data have {usable}. Give 1 to {usable}, or leave rank=None."
        )
    return int(count)


def _noise_roots(
    noise_cov: mne.Covariance, info: mne.Info, reduce: Array
) -> tuple[Array, Array]:
    """Return the square root of the noise covariance in the space, and its inverse."""
    if not isinstance(noise_cov, mne.Covariance):
        raise TypeError(
            f"noise_cov must be an mne.Covariance or None, got {type(noise_cov)}."
        )
    picks = match_channels(noise_cov.ch_names, info.ch_names, "The rows of noise_cov")
    data = np.diag(noise_cov.data) if noise_cov["diag"] else noise_cov.data
    values, vectors = np.linalg.eigh(reduce @ data[np.ix_(picks, picks)] @ reduce.T)
    usable = int((values > _ROUNDING * values[-1]).sum())
    if usable < len(values):
        raise ValueError(
            f"noise_cov has rank {usable} where the data have rank {len(values)}. "
            "Compute it from data processed in the same way, or regularize it."
        )
    root = np.sqrt(values)
    return (vectors * root) @ vectors.T, (vectors / root) @ vectors.T
