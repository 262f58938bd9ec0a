"""Electrode names as labs write them, and MNE's standard montages."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cache

import mne

from .._typing import Array

_REFERENCE = r"ref\d?|le|re|avg?|c?ar|([am][12]){1,2}"


def words(name: str) -> list[str]:
    """Split a name into lower-case words, without a leading ``EEG``."""
    name = re.sub(r"^(eeg|pol)(?=[\W_a-z])", "", name.strip().casefold())
    return [word for word in re.split(r"[\W_]+", name) if word]


def electrodes(names: Sequence[str]) -> dict[str, str]:
    """Reduce ``Fp1.``, ``FP1`` and ``EEG Fp1-Ref`` to ``fp1``.

    A bipolar channel, such as ``Fp1-F7``, lies at no one electrode and is left out.
    """
    parts = {name: found for name in names if (found := words(name))}
    tails = Counter("".join(found[1:]) for found in parts.values())
    common = {"", *(tail for tail, count in tails.items() if count > len(names) / 2)}
    return {
        name: first
        for name, (first, *rest) in parts.items()
        if "".join(rest) in common or re.fullmatch(_REFERENCE, "".join(rest))
    }


def builtin_montage_name(name: str) -> str | None:
    """Spell a montage as this MNE does: 1.13 renamed ``standard`` to ``colin27``."""
    known = {one.casefold(): one for one in mne.channels.get_builtin_montages()}
    name = name.casefold()
    spellings = name.replace("standard", "colin27"), name.replace("colin27", "standard")
    return next((known[one] for one in spellings if one in known), None)


@cache
def standard_montage(name: str = "standard_1005") -> mne.channels.DigMontage:
    """Return one of MNE's montages, which the caller must not change."""
    return mne.channels.make_standard_montage(builtin_montage_name(name))


@cache
def standard_sites() -> dict[str, Array]:
    """Return the positions of the 10-05 system, by lower-case name."""
    positions = standard_montage().get_positions()["ch_pos"]
    return {name.casefold(): position for name, position in positions.items()}
