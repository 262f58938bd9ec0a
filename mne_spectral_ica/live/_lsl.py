"""LSL's side: a device's stream or a file as the source, and the streams we publish."""

import time
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from mne.utils import logger

from .._choices import UNITS
from .._typing import Array
from ..recording.channels import name_some

_POLL = 0.005  # s between two looks for new samples
_SILENCE = 2.0  # s without samples, after which the source may have started anew
_ANSWER = 5.0  # s that a source may take to open
# mne-lsl knows some of these, and forgets them all if one channel states no unit.
_SPELLINGS = dict.fromkeys(["µv", "μv", "uv", "microvolt", "microvolts"], 1e-6)
_SPELLINGS |= dict.fromkeys(["mv", "millivolt", "millivolts"], 1e-3)
_OURS = "mne-spectral-ica:"  # begins the source_id of what we publish


def lsl() -> Any:
    """Import mne-lsl's bindings, or say how to install them."""
    try:
        return import_module("mne_lsl.lsl")
    except ImportError as error:
        raise ImportError(
            "live needs the package mne-lsl. Install the [live] extra: in your copy of "
            'the mne-spectral-ica repository, run pip install ".[live]"'
        ) from error


@dataclass(frozen=True)
class Samples:
    """Data (n_channels, n) in MNE's units, with times on this computer's clock."""

    data: Array
    stamps: Array


@dataclass(frozen=True)
class Layout:
    """What a stream carries.

    Attributes
    ----------
    kind : str
        The stream's type, such as ``"EEG"``.
    units : list of str
        Each channel's, as the stream spells them.
    scales : ndarray, shape (n_channels,)
        From those to MNE's.
    """

    name: str
    kind: str
    info: mne.Info
    units: list[str]
    scales: Array


class Outlet:
    """A stream of ours, with the channels and the units of a layout."""

    def __init__(self, name: str, layout: Layout, sfreq: float) -> None:
        count = len(layout.scales)
        # A fixed source_id lets readers recover when this program is started again.
        about = lsl().StreamInfo(
            name, layout.kind, count, sfreq, "float64", _OURS + name
        )
        if sfreq:
            about.set_channel_info(layout.info)
        about.set_channel_names(layout.info["ch_names"])
        about.set_channel_units(layout.units)
        self._outlet, self._scales = lsl().StreamOutlet(about), layout.scales

    def push(self, samples: Samples) -> None:
        """Publish each sample with its own time."""
        values = samples.data.T / self._scales
        if len(values) == 1:
            self._outlet.push_sample(values[0], float(samples.stamps[0]))
        elif len(values):
            self._outlet.push_chunk(values, samples.stamps)


class Device:
    """An LSL stream, which is found again by its name whenever it is lost.

    Parameters
    ----------
    name : str | None
        ``None`` takes the only EEG stream there is.
    unit : str | None
        Of the channels in volts, in place of what the stream says.
    timeout : float
        The seconds for which it is first looked for.
    """

    is_finished = False

    def __init__(self, name: str | None, unit: str | None, timeout: float) -> None:
        self._unit, self._uid, self._heard = unit, "", 0.0
        self._inlet: Any = None
        self.layout = self._open(_find(name, timeout))

    def pull(self) -> Samples | None:
        """Return the samples that have come, or None at a break in the stream."""
        if self._inlet is None or time.monotonic() - self._heard > _SILENCE:
            if self._reconnect() or self._inlet is None:
                return None
        try:
            values, stamps = self._inlet.pull_chunk(0.0)
        except (RuntimeError, TimeoutError):  # how liblsl says that the source is gone
            logger.info(f"Lost {self.layout.name!r}. Waiting for it to come back.")
            self._inlet = None
            return None
        if len(stamps):
            self._heard = time.monotonic()
        else:
            time.sleep(_POLL)
        return Samples((values * self.layout.scales).T, stamps.copy())

    def _open(self, found: Any) -> Layout:
        inlet = lsl().StreamInlet(found, recover=False, processing_flags=["clocksync"])
        inlet.open_stream(_ANSWER)
        layout = _describe(inlet.get_sinfo(_ANSWER), self._unit)
        self._inlet, self._uid, self._heard = inlet, found.uid, time.monotonic()
        return layout

    def _reconnect(self) -> bool:
        """Open the source again if it has started anew, and say whether it has."""
        old, self._heard = self.layout, time.monotonic()
        found = [one for one in _streams(0.5) if one.name == old.name]
        if not found or (self._inlet and self._uid in [one.uid for one in found]):
            return False
        try:
            new = self._open(max(found, key=lambda one: one.created_at))
        except (RuntimeError, TimeoutError):  # it has gone again
            return False
        if (new.info.ch_names, new.info["sfreq"], new.units) != (
            (old.info.ch_names, old.info["sfreq"], old.units)
        ):
            raise RuntimeError(
                f"{old.name!r} came back with other channels, units or another rate. "
                "Start again, so that the cleaning is fitted to them."
            )
        logger.info(f"{old.name!r} is back.")
        return True


class Recording:
    """A file that plays once at its own pace, and is published as a device would be."""

    def __init__(self, raw: mne.io.BaseRaw, name: str) -> None:
        count, kind = len(raw.ch_names), "EEG" if "eeg" in raw else "MEG"
        self.layout = Layout(name, kind, raw.info, ["0"] * count, np.ones(count))
        self._raw, self._position, self._start = raw, 0, 0.0
        self._outlet = Outlet(name, self.layout, raw.info["sfreq"])

    @property
    def is_finished(self) -> bool:
        """Whether the last sample has been played."""
        return self._position == self._raw.n_times

    def pull(self) -> Samples:
        """Return the samples that are due."""
        sfreq, first = self._raw.info["sfreq"], self._position
        self._start = self._start or lsl().local_clock()
        time.sleep(max(4 * _POLL, 1 / sfreq))
        due = max(int((lsl().local_clock() - self._start) * sfreq), first + 1)
        self._position = min(due, self._raw.n_times)
        stamps = self._start + np.arange(first, self._position) / sfreq
        samples = Samples(self._raw[:, first : self._position][0], stamps)
        self._outlet.push(samples)
        return samples


def _streams(seconds: float) -> list[Any]:
    """List the streams of regular samples. A name is never put into a query."""
    found = lsl().resolve_streams(seconds)
    return [one for one in found if one.sfreq > 0 and one.dtype != "string"]


def _find(name: str | None, timeout: float) -> Any:
    """Wait for the one stream that is meant."""
    wanted = "EEG stream" if name is None else f"stream {name!r}"
    logger.info(f"Looking for the {wanted}.")
    end = time.monotonic() + timeout
    while True:
        every = _streams(min(1.0, timeout))
        found = [one for one in every if one.name == name]
        if name is None:  # a stream of mixed channels may state no type
            found = [one for one in every if not one.source_id.startswith(_OURS)]
            found = [one for one in found if one.stype.lower() in ("eeg", "")]
        if len(found) == 1:
            return found[0]
        if found:
            names = name_some(sorted(one.name for one in found))
            cure = "Name one." if name is None else "Stop or rename all but one."
            raise ValueError(f"There are {len(found)} such streams: {names}. {cure}")
        if time.monotonic() > end:
            seen = name_some(sorted(one.name for one in every)) if every else "none"
            raise TimeoutError(
                f"No {wanted} appeared in {timeout:g} s. Streams of regular samples: "
                f"{seen}. Start the device's program, or give a file to play."
            )


def _describe(about: Any, unit: str | None) -> Layout:
    """Read a stream's channels. The info is in MNE's units."""
    if not (names := about.get_channel_names()) or None in names:
        logger.info("The stream does not name its channels, so they have no positions.")
        about.set_channel_names([str(row + 1) for row in range(about.n_channels)])
    with mne.use_log_level("error"):
        info = about.get_channel_info()
    stated = about.get_channel_units() or []
    units, scales = [], []
    for index, ch in enumerate(info["chs"]):
        text = (stated[index] if index < len(stated) else None) or "0"
        scale = _SPELLINGS.get(text.lower(), 10.0 ** ch["unit_mul"])
        if mne.channel_type(info, index) == "stim":
            scale = 1.0
        elif unit and ch["unit"] == FIFF.FIFF_UNIT_V:
            text, scale = unit, UNITS[unit]
        units.append(text)
        scales.append(scale)
        ch["unit_mul"] = FIFF.FIFF_UNITM_NONE
    return Layout(about.name, about.stype, info, units, np.array(scales))
