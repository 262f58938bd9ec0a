"""A fitted Cleaner as plain fields, which its file and its pickle both hold."""

from dataclasses import asdict, dataclass
from typing import Any

import mne

from .._options import OPTIONS
from ..artifacts import Artifacts
from ..artifacts.clocks import Detector
from ..filters.subbands import Band
from ..metrics import CleaningScores, Quality
from ._assessment import Assessment
from .background import Background
from .projectors import Unprojected
from .scene import Choices, Clock, Scene
from .sources import BandSources, Sources
from .stand_ins import StandIns
from .step import Step
from .steps import BUILT_IN, is_built_in

FORMAT_VERSION = 2
_ARTIFACTS = ("exclude", "labels", "scores", "reasons", "probabilities")
_BAND, _BACKGROUND = ("rise", "fall", "per_hop"), ("whitener", "colourer", "usual_peak")
_SOURCES = ("components", "is_eye", "is_gaze", "mixing", "chance", "tail")
_BAND_SOURCES = ("patterns", "filters", "noise", "spectrum")
_UNPROJECTED = ("projectors", "basis", "weights")
_ASSESSMENT = ("spans", "times", "removed", "usable_time")
_STAND_INS = ("names", "inverse", "usual", "is_averaged")


@dataclass(frozen=True)
class Fitted:
    """All that a fitted Cleaner holds.

    Attributes
    ----------
    steps : list of Step
    scene : Scene
        With the user's choices.
    ran : list of str
        The steps that were asked for, and that the data could support.
    assessments : list of Assessment
    assessed : Choices
        The choices at the time of those.
    cap : mne.Info | None
        The channels that the maps of ``Cleaner.ica_`` cover, if the ICA lacks some.
    """

    steps: list[Step]
    scene: Scene
    ran: list[str]
    assessments: list[Assessment]
    assessed: Choices
    cap: mne.Info | None


def to_fields(fitted: Fitted) -> dict[str, Any]:
    """Return the fields of the current format. MNE's objects stay objects."""
    scene, sources, clock = fitted.scene, fitted.scene.sources, fitted.scene.clock
    labeller = scene.options["labeller"]
    return {
        # A function cannot be saved. Its labels are, and that a function gave them.
        "options": scene.options
        | ({"labeller": None, "has_own_labels": True} if callable(labeller) else {}),
        "info": scene.info,
        "scales": scene.scales,
        "stand_ins": scene.stand_ins and _fields(scene.stand_ins, _STAND_INS),
        "fingerprints": scene.fingerprints,
        "phase": scene.phase,
        "caution": scene.caution,
        "hum": scene.hum,
        "ica": scene.ica,
        "cap": fitted.cap,
        "artifacts": _fields(scene.artifacts, _ARTIFACTS),
        "backgrounds": [
            _fields(band, _BAND) | _fields(background, _BACKGROUND)
            for band, background in scene.backgrounds.items()
        ],
        "covariance": scene.covariance,
        "sources": sources
        and _fields(sources, _SOURCES)
        | {"bands": [_fields(band, _BAND_SOURCES) for band in sources.bands]},
        "clock": clock
        and {"names": clock.names, "detector": clock.detector and vars(clock.detector)},
        "unprojected": scene.unprojected and _fields(scene.unprojected, _UNPROJECTED),
        "recorded": scene.recorded,
        "notes": scene.notes,
        "doubts": scene.doubts,
        "steps": [
            {"name": step.name, "class": _class_name(step), "state": step.state()}
            for step in fitted.steps
        ],
        "ran": fitted.ran,
        "choices": _choices_fields(scene.choices),
        "assessed": _choices_fields(fitted.assessed),
        "assessments": [
            _fields(one, _ASSESSMENT) | asdict(one.quality)
            for one in fitted.assessments
        ],
    }


def from_fields(fields: dict[str, Any]) -> Fitted:
    """Read what `to_fields` returned. A missing field raises a KeyError."""
    sources, clock, lost = fields["sources"], fields["clock"], fields["unprojected"]
    defaults = {name: option.default for name, option in OPTIONS.items()}
    scene = Scene(
        info=fields["info"],
        options=defaults | fields["options"],
        scales=fields["scales"],
        stand_ins=fields["stand_ins"]
        and StandIns(*_values(fields["stand_ins"], _STAND_INS)),
        fingerprints=list(fields.get("fingerprints", ())),
        phase=fields["phase"],
        caution=fields.get("caution", 0.0),
        hum=list(fields["hum"]),
        ica=fields["ica"],
        artifacts=Artifacts(*_values(fields["artifacts"], _ARTIFACTS)),
        covariance=fields.get("covariance"),
        clock=clock
        and Clock(
            list(clock["names"]),
            clock["detector"] and Detector.from_fields(clock["detector"]),
        ),
        unprojected=lost and Unprojected(*_values(lost, _UNPROJECTED)),
        recorded=list(fields.get("recorded", ())),
        notes=list(fields["notes"]),
        doubts=list(fields["doubts"]),
        choices=_read_choices(fields["choices"]),
    )
    scene.set_backgrounds(
        {
            Band(*_values(one, _BAND)): Background(*_values(one, _BACKGROUND))
            for one in fields["backgrounds"]
        }
    )
    if sources is not None:
        bands = [BandSources(*_values(one, _BAND_SOURCES)) for one in sources["bands"]]
        sources = Sources(*_values(sources, _SOURCES), bands)  # type: ignore[call-arg]
    scene.set_sources(sources)
    assessments = [
        Assessment(
            Quality(one["verdict"], one["reasons"], CleaningScores(**one["scores"])),
            *_values(one, _ASSESSMENT),
        )
        for one in fields["assessments"]
    ]
    steps = [_read_step(one) for one in fields["steps"]]
    assessed = _read_choices(fields["assessed"])
    return Fitted(steps, scene, fields["ran"], assessments, assessed, fields["cap"])


def _fields(value: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: getattr(value, name) for name in names}


def _values(fields: dict[str, Any], names: tuple[str, ...]) -> list[Any]:
    return [fields[name] for name in names]


def _choices_fields(choices: Choices) -> dict[str, Any]:
    return {
        "exclude": list(choices.exclude),
        "bads": list(choices.bads),
        "off": sorted(choices.off),
        "kept_spans": list(choices.kept_spans),
    }


def _read_choices(fields: dict[str, Any]) -> Choices:
    return Choices(
        tuple(fields["exclude"]),
        tuple(fields["bads"]),
        frozenset(fields["off"]),
        tuple(fields["kept_spans"]),
    )


def _class_name(step: Step) -> str | None:
    """Name a user's class. The built-in ones go by their step's name alone."""
    kind = type(step)
    return None if is_built_in(step) else f"{kind.__module__}:{kind.__qualname__}"


def _read_step(fields: dict[str, Any]) -> Step:
    name, state = fields["name"], fields["state"]
    if fields["class"] is not None:
        kind = _find_class(fields["class"], name)
    elif name in BUILT_IN:
        kind = BUILT_IN[name]
    else:
        raise LookupError(f"This release has no step {name!r}. Upgrade it.")
    if state["version"] > kind.version:
        raise LookupError(
            f"The step {name!r} was saved in version {state['version']}, newer than "
            f"the {kind.version} that is installed. Upgrade it."
        )
    return kind.from_state(state)


def _find_class(path: str, name: str) -> type[Step]:
    """Look among the classes that are defined. A file never causes an import."""
    module, _, qualname = path.partition(":")
    kinds = [Step]
    for kind in kinds:
        kinds += kind.__subclasses__()
    found = [kind for kind in kinds if kind.__qualname__ == qualname]
    if not found:
        raise LookupError(
            f"The step {name!r} is a {qualname}, which is not defined here. Import it "
            f"from {module} first."
        )
    return max(reversed(found), key=lambda kind: kind.__module__ == module)
