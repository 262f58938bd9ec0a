"""The scene's events, blinks and beats, which are found once for all who need them."""

import re

from .._mne_private import picked_info
from ..artifacts.events import event_times
from ..artifacts.eyes import find_blinks
from ..artifacts.heart import find_beats
from ..brain import Head
from ..recording.channels import match_channels
from .excerpt import Excerpt
from .scene import Clock, Scene

_MOTION = re.compile(r"(?<![a-z])(acc|gyr|imu)", re.IGNORECASE)


def find_events(excerpt: Excerpt, scene: Scene) -> None:
    """Fill in the scene's events, blinks, references, beats and clock."""
    blocks, search, head = excerpt.blocks, excerpt.search, scene.head
    scene.events = event_times(blocks, excerpt.stream.reader.insts)
    eog = [] if head.placed.any() else excerpt.beside(search.eog)
    scene.blinks = find_blinks(blocks, head, eog)
    others = _other_channels(excerpt, scene)
    scene.references = {
        "heart": search.ecg or _beating_magnetometers(excerpt, scene, others),
        "movement": [
            name
            for name, kind in others.items()
            if kind == "misc" and _MOTION.search(name)
        ],
    }
    ecg, motion = map(excerpt.beside, scene.references.values())
    scene.beats = find_beats(blocks, head, ecg, motion, scene.events)
    if heart := next((one for one in scene.beats if one.kind == "heart"), None):
        detector = heart.reference or heart.detector
        assert detector is not None
        names = scene.references["heart"] if heart.reference else scene.names
        scene.clock = Clock(names, detector)


def _other_channels(excerpt: Excerpt, scene: Scene) -> dict[str, str]:
    """Return the type of each channel that is good in every run, but is not cleaned."""
    insts = excerpt.stream.reader.insts
    good = set.intersection(
        *(set(one.ch_names) - set(one.info["bads"]) for one in insts)
    )
    kinds = zip(insts[0].ch_names, insts[0].get_channel_types(), strict=True)
    return {name: kind for name, kind in kinds if name in good - set(scene.names)}


def _beating_magnetometers(
    excerpt: Excerpt, scene: Scene, others: dict[str, str]
) -> list[str]:
    """Name the magnetometers that are not cleaned, if they can stand in for an ECG."""
    names = [name for name, kind in others.items() if kind == "mag"]
    if not names or "mag" in scene.info.get_channel_types():
        return []
    info = excerpt.stream.reader.insts[0].info
    head = Head.of(picked_info(info, match_channels(info["ch_names"], names)))
    found = find_beats(excerpt.beside(names), head, events=scene.events)
    return names if found and found[0].kind == "heart" else []
