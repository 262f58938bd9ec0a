"""What ``mne-spectral-ica live`` does, from finding its source to its last sample."""

import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from mne.utils import logger

from ..cleaning import STEPS, Cleaner, LiveCleaner, read_cleaner
from ..cleaning.background import SHORTEST
from ..cleaning.streaming import check_delay
from ..io.channels import find_channels, set_types
from ..io.inputs import open_input, prepare_samples
from ..io.montage import check_montage, set_positions
from ..io.naming import infer_types
from ..recording.channels import name_some
from ._lsl import Device, Layout, Outlet, Recording, Samples, lsl
from ._relay import Relay, record, with_breaks

_QUALITY_EVERY, _STATUS_EVERY = 0.5, 10.0  # s
_POOR = 0.5  # a quality that the status line names
_LINGER = 0.5  # s for the last samples to reach the readers
_FILES = (".fif", ".gz", ".edf", ".bdf", ".gdf", ".set", ".vhdr", ".xdf", ".csv")


def run_live(
    source: str | None,
    *,
    cleaner: str | None,
    calibrate: float,
    delay: float,
    name: str | None,
    save: str | None,
    overwrite: bool,
    steps: Sequence[str] | None,
    bads: Sequence[str],
    montage: str,
    unit: str | None,
    duration: float | None,
    timeout: float,
) -> None:
    """Clean a stream or a file until it ends or is interrupted. The flags say how."""
    # Whatever can be refused is, before anybody sits through a calibration.
    lsl()
    _check_seconds(calibrate, duration, timeout)
    if cleaner and (steps or bads or save):
        raise ValueError(
            "--steps, --bads and --save belong to a calibration, and --cleaner skips "
            "it. Leave out one or the other."
        )
    if save and Path(save).exists() and not overwrite:
        raise FileExistsError(
            f"{save} exists. Add --overwrite, or choose another name."
        )
    if save and not Path(save).absolute().parent.is_dir():
        raise FileNotFoundError(f"The folder of {save} does not exist. Make it first.")
    montage = check_montage(montage)
    fitted = read_cleaner(cleaner) if cleaner else Cleaner(steps=steps or STEPS)
    raw = _open_file(source, montage, bads)
    device: Device | Recording
    if raw is None:
        device = Device(source, unit, timeout)
        info = _completed(device.layout.info, montage, bads)
    else:
        device, info = Recording(raw, Path(str(source)).name.split(".")[0]), raw.info
    layout = replace(device.layout, info=info)
    name = name or f"{layout.name}-clean"
    if name == layout.name:
        raise ValueError(f"--name must differ from the source's, {name!r}.")
    check_delay(delay, info["sfreq"])
    logger.info(
        f"{layout.name!r} has {info['nchan']} channels at {info['sfreq']:g} Hz."
    )

    outlets = _Outlets(name, layout)
    pulls = with_breaks(_pulls(device))
    if not cleaner:
        logger.info(f"Calibrating on the first {calibrate:g} s.")
        if raw is None:
            first = record(pulls, info, calibrate)
        else:
            first = raw.copy().crop(0, min(calibrate, raw.times[-1]))
        logger.info(fitted.fit(first, verbose="warning"))
        if save:
            fitted.save(save, overwrite=overwrite)
    live = fitted.stream(delay, info=info)
    logger.info(
        f"Publishing {name!r}, {live.delay / live.sfreq:.3g} s late. Ctrl+C stops it."
    )
    _relay(pulls, live, outlets, np.inf if duration is None else duration)


class _Outlets:
    """The cleaned stream, and the quality of its channels."""

    def __init__(self, name: str, layout: Layout) -> None:
        count = len(layout.scales)
        plain = replace(
            layout, kind="Quality", units=["0"] * count, scales=np.ones(count)
        )
        self.cleaned = Outlet(name, layout, layout.info["sfreq"])
        self.quality = Outlet(f"{name}-quality", plain, 0.0)


def _relay(
    pulls: Iterator[Samples | None],
    live: LiveCleaner,
    outlets: _Outlets,
    seconds: float,
) -> None:
    """Publish the cleaned samples, and say now and then how things stand."""
    relay, done = Relay(live), 0.0
    with suppress(KeyboardInterrupt):  # which is how a session ends
        for samples in pulls:
            outlets.cleaned.push(relay.push(samples))
            if samples is None:
                continue
            before, done = done, done + len(samples.stamps) / live.sfreq
            if before // _QUALITY_EVERY < done // _QUALITY_EVERY:
                outlets.quality.push(
                    Samples(live.quality[:, None], samples.stamps[-1:])
                )
            if before // _STATUS_EVERY < done // _STATUS_EVERY:
                poor = np.array(live.ch_names)[live.quality < _POOR].tolist()
                state = f"poor: {name_some(poor)}" if poor else "all channels are good"
                logger.info(f"{done:6.0f} s; {state}")
            if done >= seconds:
                break
        outlets.cleaned.push(relay.push(None))
        time.sleep(_LINGER)
    logger.info(f"Cleaned {done:.1f} s.")


def _pulls(device: Device | Recording) -> Iterator[Samples | None]:
    while not device.is_finished:
        yield device.pull()


def _check_seconds(calibrate: float, duration: float | None, timeout: float) -> None:
    if not SHORTEST < calibrate < np.inf:
        raise ValueError(
            f"--calibrate must be over {SHORTEST:g} s, got {calibrate:g}. A minute is "
            "good."
        )
    for flag, value in (("--duration", duration), ("--timeout", timeout)):
        if value is not None and not value > 0:
            raise ValueError(
                f"{flag} must be a positive number of seconds, got {value}."
            )


def _open_file(
    source: str | None, montage: str, bads: Sequence[str]
) -> mne.io.BaseRaw | None:
    """Open the source if it names a file."""

    def check(inst: Any) -> None:
        if not isinstance(inst, mne.io.BaseRaw):
            raise ValueError(f"{source} holds epochs. Play a continuous recording.")

    if not source:
        return None
    # A folder may happen to have a device's name. One that is a recording has a suffix.
    if not ((path := Path(source)).is_file() or (path.suffix and path.exists())):
        if path.suffix.lower() in _FILES:
            raise FileNotFoundError(f"There is no file {source}.")
        return None
    opened = open_input(
        path.absolute(),
        check,
        reader_options={},
        montage=montage,
        eog=(),
        ecg=(),
        bads=bads,
        keep=(),
        channel_types={},
        identify=False,
    )
    prepare_samples(opened)
    return opened.inst


def _completed(info: mne.Info, montage: str, bads: Sequence[str]) -> mne.Info:
    """Add the types and positions that the channels' names tell, as for a file."""
    probe = mne.io.RawArray(np.zeros((info["nchan"], 1)), info, verbose="error")
    for note in set_types(probe, infer_types(probe), {}) + set_positions(
        probe, montage
    ):
        logger.info(note)
    probe.info["bads"] = find_channels(bads, probe.ch_names, "--bads")
    return probe.info
