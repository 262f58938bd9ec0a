"""The migration of format 1, whose fields mirrored the classes of release 0.2."""

from dataclasses import asdict
from typing import Any

import mne
import numpy as np

from .._mne_private import picked_info
from ..artifacts.clocks import Detector
from ..artifacts.events import BandPass
from ..recording.channels import match_channels
from ._assessment import Assessment
from .sources import EYES

# The steps now say these themselves, for as long as they are true.
_STEP_NOTES = (
    "The components miss some",
    "The average heartbeat",
    "The EEG's positions",
)


class _Record:
    """Stands for each private class that a pickle of that release names."""


Options = Fit = Model = BandModel = Background = BrainTest = BandSources = _Record
Sensors = Peak = Heart = Cap = Interpolation = Unprojected = _Record


def from_pickle(state: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of format 1 for the attributes of a pickled Cleaner."""
    state["_fit"].artifacts = state["artifacts_"]
    return _plain(
        {
            "options": state["_options"],
            "fit": state["_fit"],
            "assessments": state["assessments_"],
            "assessed_exclude": state["_assessed_exclude"],
            "bads": state["bads_"],
        }
    )


def _plain(value: Any) -> Any:
    if isinstance(value, Assessment):
        return vars(value) | {"quality": asdict(value.quality)}
    if isinstance(value, _Record) or hasattr(value, "__dataclass_fields__"):
        return _plain(vars(value))
    if type(value) is dict:
        return {key: _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if type(value) is list else value


def from_file(fields: dict[str, Any], read: Any) -> dict[str, Any]:
    """Turn MNE's stored objects into objects, with ``read(kind, form)``."""
    fit = fields["fit"]
    is_ours, content = fit["ica"]
    fit["ica"] = read("spectral_ica" if is_ours else "ica", content)
    fit["cap"]["info"] = read("info", fit["cap"]["info"])
    for one in fields["assessments"]:
        one["spans"] = read("annotations", one["spans"])
    return fields


def migrate(old: dict[str, Any]) -> dict[str, Any]:
    """Return the fields of format 2 for those of format 1."""
    fit, model = old["fit"], old["fit"]["model"]
    cap, bands = fit["cap"]["info"], model["bands"]
    info = picked_info(cap, match_channels(cap["ch_names"], fit["names"]))
    info["bads"] = []
    sources = None
    if bands and bands[0]["sources"] is not None:
        sources = {name: model[name] for name in ("components", "is_eye")}
        sources["bands"] = [band["sources"] for band in bands]
        count = len(sources["bands"][0]["patterns"])
        # Its filters were not made to be always on, so gaze goes as blinks do.
        sources |= {"is_gaze": np.zeros(count, bool), "mixing": np.eye(count)}
        sources |= {"chance": np.ones(count), "tail": 0.0}
    choices = {"off": [], "kept_spans": []}  # type: dict[str, Any]
    return {
        "options": old["options"],
        "info": info,
        "scales": fit["scales"],
        "stand_ins": None,
        "phase": 0,
        "hum": [line["freq"] for line in model["lines"]],
        "ica": fit["ica"],
        "cap": None,
        "artifacts": fit["artifacts"],
        "backgrounds": [band["band"] | band["background"] for band in bands],
        "sources": sources,
        "clock": _clock(fit, info),
        "unprojected": fit["unprojected"],
        "notes": [note for note in fit["notes"] if not note.startswith(_STEP_NOTES)],
        "steps": [
            {"name": name, "class": None, "state": {"version": 1} | state}
            for name, state in _steps(fit, sources).items()
        ],
        "doubts": [],
        "ran": fit["steps"],
        "choices": choices | {"exclude": fit["ica"].exclude, "bads": old["bads"]},
        "assessed": choices
        | {"exclude": old["assessed_exclude"], "bads": list(fit["bad_reasons"])},
        "assessments": [
            one | one["quality"] | {"usable_time": None} for one in old["assessments"]
        ],
    }


def _labelled(fit: dict[str, Any], *kinds: str) -> list[int]:
    return [i for i, label in enumerate(fit["artifacts"]["labels"]) if label in kinds]


def _clock(fit: dict[str, Any], info: mne.Info) -> dict[str, Any] | None:
    if fit["ecg"]:
        return {"names": fit["ecg"], "detector": None}
    repeats = _repeats(fit)
    return {"names": info["ch_names"], **repeats[0]} if repeats else None


def _repeats(fit: dict[str, Any]) -> list[dict[str, Any]]:
    """Restate the average beat. Its matched filter read the band of 8 to 35 Hz."""
    if (heart := fit["model"]["heart"]) is None:
        return []
    sfreq, average = fit["sfreq"], heart["average"]
    kernel = BandPass(np.pad(heart["shape"], round(sfreq / 2)), sfreq)(8, 35)
    detector = Detector(heart["weights"][None], kernel[None], sfreq, 0.8, 0.0)
    wave = {"maps": np.eye(len(average)), "waves": average, "sfreq": sfreq}
    wave["gauge"] = None
    return [{"kind": "heart", "detector": vars(detector), "channels": []} | wave]


def _steps(fit: dict[str, Any], sources: Any) -> dict[str, dict[str, Any]]:
    """Return version 1 of the state of each step, in the order in which they run."""
    model, ran = fit["model"], fit["steps"]
    eyes, hearts = _labelled(fit, *EYES), _labelled(fit, "heartbeat")
    if sources is not None:
        eyes = [i for i, is_eye in zip(model["components"], model["is_eye"]) if is_eye]  # noqa: B905
    if model["heart"] is not None:
        hearts = model["heart"]["components"]
    steps: dict[str, Any] = {}
    if "channels" in ran:
        hopeless = [name for name in fit["names"] if name not in fit["cap"]["good"]]
        steps["damage"] = {"hopeless": hopeless, "only_marks": False}
    reasons = fit["bad_reasons"]
    steps["channels"] = fit["cap"] | {
        "is_searching": "channels" in ran,
        "reasons": reasons,
        "gains": {
            name: float(not why.startswith(("Flat", "Disconnected")))
            for name, why in reasons.items()
        },
    }
    if "line" in ran:
        steps["line"] = {
            "filters": model["lines"],
            "lines": [
                {"freq": one["freq"], "origin": "the mains", "is_removed": True}
                for one in model["lines"]
            ],
        }
    others = set(range(fit["ica"].n_components_))
    if "components" in ran:
        steps["heart"] = {"components": hearts, "repeats": _repeats(fit)}
        steps["heart"] |= {"is_filtered": True, "notes": [], "doubts": []}
        steps["eyes"] = {"components": eyes}
        others -= {*eyes, *hearts}
    steps["components"] = {"components": sorted(others)}
    if "bursts" in ran:
        steps["bursts"] = {}
    if "muscle" in ran:
        filters = [band["muscle"] for band in model["bands"]]
        steps["muscle"] = {"filters": filters, "rhythms": model["rhythms"]}
    return steps
