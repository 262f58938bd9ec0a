"""A recording with all that is known of it: sidecars, channel types and positions."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import mne

from .._logging import warn
from .._mne_private import loaded_data, stored_rates
from ..recording.channels import name_some
from ..recording.electrodes import electrodes, standard_sites
from ..recording.limits import check_size
from .bids import locate
from .channels import find_channels, find_picks, make_names_ascii, set_types
from .details import recall, set_date_aside
from .files import digest, digest_text
from .memory import check_memory, count_values
from .montage import set_positions
from .naming import infer_types
from .reading import check_ends, load_samples, read_with_notes
from .sidecars import read_sidecars

_EEG_AND_MEG = ("eeg", "mag", "grad", "csd", "seeg", "ecog", "dbs")
_MOST_LOADED = 2**23  # samples x channels; a longer recording is read piece by piece
# A fit holds at least this many seconds, at this many bytes for each value.
_FITTED_SECONDS, _FITTED_BYTES = 60, 32


@dataclass(frozen=True)
class Input:
    """A recording that is ready to be read."""

    inst: Any
    eog: list[str]  # the channels that the user named, as the file spells them
    ecg: list[str]
    keep: list[str]
    other_rates: list[str]  # the channels that are not stored at the EEG's rate
    fingerprint: str
    sidecars: str | None  # a digest of what BIDS sidecars say of it
    notes: list[str]


def open_input(
    path: Path,
    check: Callable[[Any], None],
    *,
    reader_options: Mapping[str, Any],
    montage: str,
    eog: Sequence[str],
    ecg: Sequence[str],
    bads: Sequence[str],
    keep: Sequence[str],
    channel_types: Mapping[str, str],
    identify: bool = True,
) -> Input:
    """Open a recording, and complete what it says of its channels.

    ``check`` may refuse it before the whole file is read for its fingerprint.
    Without ``identify``, that is left empty.
    """
    source = locate(path) if reader_options.get("sidecars", True) else None
    if source and path.suffix == ".fif":  # BIDS keeps MEG as it was recorded
        reader_options = {"allow_maxshield": True, **reader_options}
    inst, notes = read_with_notes(path, reader_options)
    plain, sidecars = inst, None
    if source and (described := read_sidecars(source, inst, reader_options)):
        inst, sidecars = described, _digest_description(described)
        notes.append("Read the BIDS sidecars: channels, positions, mains and events.")
        with mne.use_log_level("error"):
            make_names_ascii(plain)
    make_names_ascii(inst)
    set_date_aside(inst)

    names = inst.ch_names
    eog = find_channels(eog, names, "--eog")
    ecg = find_channels(ecg, names, "--ecg")
    # A scalp electrode that serves as a reference is still to be cleaned.
    sites, standard = electrodes(names), standard_sites()
    kinds = dict(zip(names, inst.get_channel_types(), strict=True))
    given = {
        name: kind
        for kind, named in (("eog", eog), ("ecg", ecg))
        for name in named
        if sites.get(name) not in standard and kinds[name] not in ("mag", "grad")
    }
    for wanted, kind in channel_types.items():
        given |= dict.fromkeys(find_channels([wanted], names, "--channel-type"), kind)
    notes += set_types(inst, infer_types(inst), given)
    notes += set_positions(inst, montage)
    bads = find_channels(bads, names, "--bads")
    inst.info["bads"] = list(dict.fromkeys([*inst.info["bads"], *bads]))
    keep = find_channels(keep, names, "--keep-channels")
    check(inst)
    if _must_load(inst):
        check_memory(
            2 * 8 * count_values(inst),
            "A file that is compressed or has several sampling rates is loaded whole",
            "Unpack it, or read channels of one rate with --reader-option include=",
        )
    identity = fingerprint(path, plain) if identify else ""
    return Input(inst, eog, ecg, keep, _other_rates(inst), identity, sidecars, notes)


def prepare_samples(one: Input, n_runs: int = 1) -> None:
    """Load a short recording. A long one stays in its file, and is only checked."""
    inst = one.inst
    if inst.preload or _must_load(inst) or n_runs * count_values(inst) <= _MOST_LOADED:
        load_samples(inst)
    else:
        check_ends(inst)


def _must_load(inst: Any) -> bool:
    """Say whether pieces would differ from the whole, or each unpack the whole file."""
    return not inst.preload and (
        len(set(stored_rates(inst))) > 1 or str(inst.filenames[0]).endswith(".gz")
    )


def fingerprint(path: Path, inst: Any) -> str:
    """Hash a recording, including what its reader took from other files."""
    if inst.preload:  # its reader may not say which files held the samples
        content = [digest(path), str(mne.utils.object_hash(loaded_data(inst)))]
    else:
        content = [digest(path, *map(Path, inst.filenames))]
    if recall(inst, "is_rescaled"):  # a fit of version 0.2 is at another scale
        content.append("rescaled")
    return digest_text(content, _annotations(inst), inst.ch_names, inst.info["sfreq"])


def choose_picks(wanted: Sequence[str], inputs: Sequence[Input]) -> list[str] | None:
    """Return the channels to fit in runs that share a fit; None for the default."""
    inst = inputs[0].inst
    left_out = {name for one in inputs for name in one.other_rates}
    if not (wanted or left_out):
        return None
    names = find_picks(wanted, inst) or _eeg_and_meg(inst)
    if not set(names) - left_out:
        raise ValueError(
            "--picks names only channels that are stored at another rate than the rest."
            " Read them alone, with --reader-option include=NAME,NAME."
        )
    return [name for name in names if name not in left_out]


def is_optical(inst: Any) -> bool:
    """Say whether a recording holds fNIRS, and neither EEG nor MEG."""
    return not _eeg_and_meg(inst) and len(mne.pick_types(inst.info, fnirs=True)) > 0


def check_channels(inst: Any, picks: Sequence[str], highpass: float) -> None:
    """Refuse a recording without EEG or MEG, or with more than a fit can hold."""
    kinds = ", ".join(sorted(set(inst.get_channel_types())))
    if is_optical(inst):
        if highpass <= inst.info["highpass"]:
            return
        raise ValueError(
            f"This is fNIRS ({kinds}), and the high-pass and the cleaning are made for "
            "EEG and MEG. Fit SMICA in Python, or give --highpass 0 and choose "
            "components with --exclude."
        )
    if not _eeg_and_meg(inst):
        raise ValueError(
            f"The recording has no EEG or MEG channel, only {kinds}. If the types are "
            "wrong, set them with --channel-type NAME=eeg."
        )
    names = set(find_picks(picks, inst) or _eeg_and_meg(inst)) - set(inst.info["bads"])
    check_size(len(names))
    sfreq = inst.info["sfreq"]
    n_times = min(count_values(inst) / len(inst.ch_names), _FITTED_SECONDS * sfreq)
    check_memory(
        _FITTED_BYTES * len(names) * n_times,
        f"A fit holds {n_times / sfreq:.3g} s of {len(names)} channels at {sfreq:g} Hz",
        "Resample the recording, or clean fewer channels at a time with --picks",
    )


def _eeg_and_meg(inst: Any) -> list[str]:
    kinds = zip(inst.ch_names, inst.get_channel_types(), strict=True)
    return [name for name, kind in kinds if kind in _EEG_AND_MEG]


def _other_rates(inst: Any) -> list[str]:
    """Find the channels that MNE has resampled to match the rest.

    They are empty above their own Nyquist frequency, which a fit would take for a
    perfect, noiseless measurement.
    """
    rates = dict(zip(inst.ch_names, stored_rates(inst), strict=True))
    counts = Counter(rates[name] for name in _eeg_and_meg(inst))
    if not counts:
        return []
    # A few faster channels, such as sound, do not make the EEG a slow one.
    enough = min(max(counts.total() / 4, 2), max(counts.values()))
    usual = max(rate for rate, count in counts.items() if count >= enough)
    if odd := [name for name in _eeg_and_meg(inst) if rates[name] != usual]:
        which = "a lower" if all(rates[name] < usual for name in odd) else "another"
        warn(
            f"The file stores {name_some(odd)} at {which} rate than the other "
            f"channels' {usual:g} Hz. They are left out of the fit, and not cleaned."
        )
    return [name for name, rate in rates.items() if name in odd or rate < usual]


def _annotations(inst: Any) -> list[list[Any]]:
    marks = inst.annotations or mne.Annotations([], [], [])
    return [one.tolist() for one in (marks.onset, marks.duration, marks.description)]


def _digest_description(inst: Any) -> str:
    info = inst.info
    return digest_text(
        inst.ch_names,
        inst.get_channel_types(),
        [channel["loc"].round(6).tolist() for channel in info["chs"]],
        list(info["bads"]),
        info["line_freq"],
        _annotations(inst),
    )
