"""Finding the channels that an option names, and changing names and types."""

import unicodedata
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from .._logging import warn
from ..recording.channels import name_some
from ..recording.electrodes import electrodes, words
from .details import rename_channels

CHANNEL_TYPES = "eeg eog ecg emg stim resp bio misc seeg ecog dbs".split()


def find_channels(
    wanted: Sequence[str], names: Sequence[str], option: str
) -> list[str]:
    """Find the channels that an option names, exactly or as ``Fp1`` names ``FP1.``."""
    sites, found = electrodes(names), []
    for item in wanted:
        for one in [item] if item in names else filter(None, item.split(",")):
            key = words(ascii_name(one))
            matches = [one] if one in names else []
            matches = matches or [name for name in names if words(name) == key]
            matches = matches or [name for name in sites if [sites[name]] == key]
            if len(matches) != 1:
                close = matches or get_close_matches(one, names)
                raise ValueError(
                    f"{option} names {one!r}, which matches "
                    f"{len(matches) or 'no'} channels of the recording. "
                    f"{'The nearest are' if close else 'It has'} "
                    f"{name_some(close or names)}."
                )
            found += matches
    return list(dict.fromkeys(found))


def find_picks(wanted: Sequence[str], inst: Any) -> list[str]:
    """Return the names of the channels of some types, and of some named channels."""
    kinds = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    found: list[str] = []
    for item in wanted:
        for one in [item] if item in kinds else item.split(","):
            types = ("mag", "grad") if one.lower() == "meg" else (one.lower(),)
            typed = [name for name, kind in kinds.items() if kind in types]
            found += typed or find_channels([one], inst.ch_names, "--picks")
    return list(dict.fromkeys(found))


def set_types(
    inst: Any, inferred: Mapping[str, str], given: Mapping[str, str]
) -> list[str]:
    """Change channel types, and return notes of what changed."""
    before = dict(zip(inst.ch_names, inst.get_channel_types(), strict=True))
    types = {
        name: kind
        for name, kind in {**inferred, **given}.items()
        if kind != before[name]
    }
    projected = {n for proj in inst.info["projs"] for n in proj["data"]["col_names"]}
    if held := [name for name in types if name in projected]:
        warn(
            f"The type of {name_some(held)} stays as it is, because a projector mixes "
            "it with other channels. Set the types before making projectors."
        )
        types = {name: kind for name, kind in types.items() if name not in held}
    inst.set_channel_types(types, on_unit_change="ignore")
    notes = []
    for kind in sorted(set(types.values())):
        for why, as_given in (("by name", False), ("as asked", True)):
            names = [n for n in types if types[n] == kind and (n in given) == as_given]
            if names:
                notes.append(f"Typed as {kind.upper()} {why}: {name_some(names)}.")
    return notes


def make_names_ascii(inst: Any) -> None:
    """Rename the channels whose names a FIF file cannot hold."""
    if renamed := ascii_names(inst.ch_names):
        rename_channels(inst, renamed)
        warn(
            f"FIF files hold only ASCII channel names, so {name_some(renamed)} became "
            f"{name_some(renamed.values())}."
        )


def ascii_names(names: Sequence[str]) -> dict[str, str]:
    """Return new, distinct names for those that are not ASCII."""
    renamed: dict[str, str] = {}
    for name in names:
        if not name.isascii():
            new = ascii_name(name)
            while new in names or new in renamed.values():
                new += "_"
            renamed[name] = new
    return renamed


def ascii_name(name: str) -> str:
    """Spell a name in ASCII, without its accents."""
    letters = unicodedata.normalize("NFKD", name.replace("µ", "u"))
    bare = "".join(char for char in letters if not unicodedata.combining(char))
    return bare.encode("ascii", "backslashreplace").decode().replace("\\", "")
