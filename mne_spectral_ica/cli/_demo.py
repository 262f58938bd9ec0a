"""A cleaning whose right answer is known."""

from pathlib import Path

import mne
import numpy as np
from mne.utils import logger

from .._atomic import replacing
from ..io.files import writing
from ..simulation import SimulatedEEG, simulate_eeg
from ..study.outputs import Overwrite
from ..study.results import CleaningResult
from ..study.run import clean_one
from ..study.settings import Settings

_ARTIFACTS = ("blink", "heartbeat", "muscle", "line")


def run_demo(out: Path, overwrite: Overwrite) -> CleaningResult | Exception:
    """Simulate a recording, clean its file, and say how close the result is."""
    simulation = simulate_eeg(artifacts=_ARTIFACTS)
    raw = simulation.raw
    logger.info(
        f"Simulated {raw.duration:g} s of {raw.info['nchan']}-channel EEG with "
        f"{simulation.labels.count('brain')} brain sources and these artifacts: "
        f"{', '.join(_ARTIFACTS)}."
    )
    fname = out / "demo.fif"
    _save(raw, fname, overwrite)
    with mne.use_log_level("warning"):
        result = clean_one(fname, out, Settings(), overwrite)
    if not isinstance(result, Exception):
        logger.info(_describe(simulation, result))
    return result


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
    brain = np.array(simulation.labels) == "brain"
    lines = [
        "",
        f"Removed {len(result.exclude)} of {len(result.labels)} components:",
        "",
        f"  {'Planted':<11}{'Component':<11}Power left",
    ]
    for index in np.flatnonzero(~brain):
        kind = simulation.labels[index]
        found = [str(i) for i in result.exclude if result.labels[i] == kind]
        share = left[index] / planted[index]
        lines.append(
            f"  {kind:<11}{', '.join(found) or 'missed':<11}{100 * share:8.1f} %"
        )
    kept = left[brain].sum() / planted[brain].sum()
    errors = [1e6 * np.sqrt(np.mean((data - truth) ** 2)) for data in (before, cleaned)]
    lines += [
        f"  {'brain':<11}{'kept':<11}{100 * kept:8.1f} %",
        "",
        f"The RMS distance from the true, artifact-free EEG fell from "
        f"{errors[0]:.1f} to {errors[1]:.1f} microvolts.",
        "",
    ]
    return "\n".join(lines)
