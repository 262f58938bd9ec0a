"""The type that a channel's name implies, read together with its neighbours' names."""

import re
from collections import Counter
from typing import Any

from .._mne_private import stored_units
from ..recording.electrodes import electrodes, standard_sites, words
from ._sampling import volts_per

# A name with a word that matches is of that type. The first match wins.
_WORDS = {
    "eog": r".*eog.*|blink",
    "ecg": r".*e[ck]g.*",
    "emg": r".*emg.*|chin\d?",
    "stim": r"(stim|stimulus|status|trig|trigger|mkr|mrk|markers?|events?|ttl)\d*",
    "resp": r"resp\w*|airflow|thorax|abdomen",
    "misc": r"s[ap]o2|pulse|pleth?|photic|snore|eda|ergo|(gsr|ppg|aux)\d*"
    r"|(acc|mag|quat)[xyzw]|(accel|gyro)\w*|temperature|battery|counter|packet"
    r"|timestamp|stamp|interpolated|cq|quality|impedance|audio",
}
# Stems that electrodes have too, as in the depth electrode LO1 to LO8. With each, the
# type, and how many channels a sensor of that type can have.
_STEMS = {
    "eog": {stem: range(1, 3) for stem in ("loc", "roc", "io", "lo", "so")},
    "stim": {"sti": range(1, 999)},
    "misc": {
        "acc": range(2, 4),
        "mag": range(3, 4),
        "erg": range(1, 3),
        "temp": range(1, 3),
        "bip": range(1, 999),
        "dc": range(1, 999),
    },
}


def infer_types(inst: Any) -> dict[str, str]:
    """Find the channels typed as EEG whose names or units say otherwise."""
    kinds = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    names = [name for name, kind in kinds if kind == "eeg"]
    inferred = _by_words(names)
    rest = [name for name in names if name not in inferred]
    # Some channels must stay: if all are called BIP1 and so on, they are the EEG.
    for rule in (_by_stems(rest), _by_company(rest), _by_units(rest, inst)):
        if len({*inferred, *rule}) < len(names):
            inferred = rule | inferred
    return inferred


def _by_words(names: list[str]) -> dict[str, str]:
    # A word that most names share is the reference or the amplifier, as in Cz-ECG1.
    counts = Counter(word for name in names for word in set(words(name)[1:]))
    shared = {word for word, n in counts.items() if n > max(len(names) / 2, 2)}
    inferred: dict[str, str] = {}
    for name in names:
        own = [w for i, w in enumerate(words(name)) if not (i and w in shared)]
        if re.match(r"(acc|mag|quat) [xyzw]\b|acc$", " ".join(own)):
            inferred[name] = "misc"
        for kind, pattern in _WORDS.items():
            if any(re.fullmatch(pattern, word) for word in own):
                inferred.setdefault(name, kind)
    return inferred


def _by_stems(names: list[str]) -> dict[str, str]:
    """Type the families of numbered channels that are not named like electrodes."""
    # A family has one stem, and numbers with or without a leading zero: DC01 is not
    # named like the contacts A1, B1 and so on.
    families: dict[str, list[str]] = {}
    padded = set()
    for name in names:
        if found := re.match(r"([a-z]+) ?(\d*)\b", " ".join(words(name))):
            families.setdefault(found[1], []).append(name)
            if found[2].startswith("0"):
                padded.add(found[1])
    sites = electrodes(names)
    on_scalp = [name for name in names if sites.get(name) in standard_sites()]
    known = {stem for stems in _STEMS.values() for stem in stems}
    strips = [
        stem
        for stem, members in families.items()
        if len(stem) > 1 and stem not in known and len(members) >= 4
        if not set(members) & set(on_scalp)
    ]
    is_scalp = len(on_scalp) > len(names) / 2
    inferred: dict[str, str] = {}
    for kind, stems in _STEMS.items():
        for stem, sizes in stems.items():
            members = families.get(stem, [])
            alike = [one for one in strips if (one in padded) == (stem in padded)]
            is_strip = not is_scalp and len(members) >= 4 and len(alike) >= 2
            is_motion = is_scalp and stem == "acc" and len(members) > 1
            if (len(members) in sizes or is_motion) and not is_strip:
                inferred |= dict.fromkeys(members, kind)
    return inferred


def _by_company(names: list[str]) -> dict[str, str]:
    """Type the names that mean something only together."""
    plain = {name: "".join(words(name)) for name in names}
    inferred: dict[str, str] = {}
    for suffix in ("", "dir", "axis"):  # the three axes of a motion sensor
        axes = [name for name in names if re.fullmatch(f"[xyz]{suffix}", plain[name])]
        if len(axes) == 3:
            inferred |= dict.fromkeys(axes, "misc")
    # Sleep laboratories call the eye electrodes E1 and E2. Caps go on to E3.
    numbered = [name for name in names if re.match(r"e\d+\b", " ".join(words(name)))]
    if sorted(words(name)[0] for name in numbered) == ["e1", "e2"]:
        inferred |= dict.fromkeys(numbered, "eog")
    return inferred


def _by_units(names: list[str], inst: Any) -> dict[str, str]:
    """Type the channels that are no voltages, in a file that gives units."""
    units, sites = stored_units(inst), electrodes(names)
    others = [name for name in names if name in units and not volts_per(units[name])]
    if len(others) > len(names) / 2:
        return {}
    return {name: "misc" for name in others if sites.get(name) not in standard_sites()}
