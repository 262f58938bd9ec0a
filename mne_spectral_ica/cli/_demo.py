"""A cleaning whose right answer is known."""

from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from mne.utils import logger

from .._atomic import replacing
from ..io.files import writing
from ..simulation import SimulatedEEG, simulate_eeg
from ..study.commands import clean_one, gather
from ..study.decision import Overwrite
from ..study.results import CleaningResult

_ARTIFACTS = ("blink", "heartbeat", "muscle", "line")
_LOOSE, _MOVEMENTS = "C3", (12, 31, 47)  # a channel, and times in seconds


def run_demo(out: Path, overwrite: Overwrite) -> CleaningResult | Exception:
    """Simulate a recording, clean its file, and say how close the result is."""
    simulation = _add_faults(simulate_eeg(64, n_sources=20, artifacts=_ARTIFACTS))
    raw = simulation.raw
    logger.info(
        f"Simulated {raw.duration:g} s of {raw.info['nchan']}-channel EEG with "
        f"{simulation.labels.count('brain')} brain sources and these artifacts: "
        f"{', '.join(_ARTIFACTS)}, {len(_MOVEMENTS)} movements and a loose {_LOOSE}."
    )
    fname = out / "demo.fif"
    _save(raw, fname, overwrite)
    running = {"inputs": [fname], "out": out, "overwrite": overwrite}
    with mne.use_log_level("warning"):
        result = clean_one(gather(None, {}, running))
    if not isinstance(result, Exception) and not result.error:
        logger.info(_describe(simulation, result))
    return result


def _add_faults(simulation: SimulatedEEG) -> SimulatedEEG:
    """Plant what no component describes: movements, and a loose electrode."""
    raw, rng = simulation.raw, np.random.default_rng(0)
    lags = raw.times - np.array(_MOVEMENTS)[:, None]
    swings = np.sin(2 * np.pi * 3 * lags) * np.exp(-((lags / 0.3) ** 2))
    sources = np.vstack([swings, rng.standard_normal(raw.n_times)])
    maps = 200e-6 * rng.standard_normal((len(raw.ch_names), len(_MOVEMENTS)))
    patterns = np.column_stack([maps, 80e-6 * (np.array(raw.ch_names) == _LOOSE)])
    data, sizes = raw.get_data() + patterns @ sources, sources.std(1)
    return replace(
        simulation,
        raw=mne.io.RawArray(data, raw.info, verbose="error"),
        patterns=np.hstack([simulation.patterns, patterns * sizes]),
        sources=np.vstack([simulation.sources, sources / sizes[:, None]]),
        labels=(*simulation.labels, *["movement"] * len(_MOVEMENTS), "electrode"),
    )


def _save(raw: mne.io.BaseRaw, fname: Path, overwrite: Overwrite) -> None:
    """Write the simulation, unless an earlier demo has."""
    if fname.exists():
        try:
            data = mne.io.read_raw_fif(fname, verbose="error").get_data()
            if np.allclose(data, raw.get_data(), rtol=1e-5, atol=0):
                return
        except Exception:  # whatever it is, it is not the demo's
            pass
        if not overwrite:
            raise FileExistsError(
                f"{fname} exists already. Pass --overwrite to replace it, or another "
                "--out."
            )
    with writing(fname.parent):
        fname.parent.mkdir(parents=True, exist_ok=True)
        with replacing(fname, "_raw.fif") as temporary:
            raw.save(temporary, verbose="error")


def _describe(simulation: SimulatedEEG, result: CleaningResult) -> str:
    """Compare the cleaned file with the planted artifacts and the true brain signal."""
    cleaned = mne.io.read_raw_fif(result.outputs["cleaned"], verbose="error").get_data()
    before, truth = simulation.raw.get_data(), simulation.clean.get_data()
    # What is left of each source, by regression on the true time courses.
    left = np.linalg.lstsq(simulation.sources.T, cleaned.T, rcond=None)[0]
    planted, left = (simulation.patterns**2).sum(0), (left**2).sum(1)
    kinds = np.array(simulation.labels)
    actions = {"line": "step line", "movement": "step bursts", "brain": "kept"}
    actions["electrode"] = f"step channels: {', '.join(result.bads) or 'missed'}"
    lines = ["", f"  {'Planted':<11}{'Removed by':<22}Power left"]
    for kind in [*_ARTIFACTS, "movement", "electrode", "brain"]:
        found = ", ".join(str(i) for i in result.exclude if result.labels[i] == kind)
        other = "step muscle" if kind == "muscle" else "missed"
        action = actions.get(kind, f"component {found}" if found else other)
        share = left[kinds == kind].sum() / planted[kinds == kind].sum()
        lines.append(f"  {kind:<11}{action:<22}{100 * share:8.1f} %")
    errors = [1e6 * np.sqrt(np.mean((data - truth) ** 2)) for data in (before, cleaned)]
    lines += [
        "",
        f"The RMS distance from the true, artifact-free EEG fell from "
        f"{errors[0]:.1f} to {errors[1]:.1f} microvolts.",
        " ".join([f"Verdict, without the truth: {result.verdict}.", *result.reasons]),
        "",
    ]
    return "\n".join(lines)
