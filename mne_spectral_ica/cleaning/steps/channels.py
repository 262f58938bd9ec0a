"""The step "channels": bad channels stay out of the fit, and are repaired last."""

from dataclasses import replace
from typing import Any, Self

import mne
import numpy as np

from ..._mne_private import picked_info
from ...filters.spectra import Block
from ...recording.channels import match_channels, name_some
from ..chunk import Stretch
from ..excerpt import Excerpt
from ..scene import Scene
from ..step import Findings, Removal, Step
from . import _channel_survey as surveying
from ._interpolation import Cap, Interpolation, fit_interpolation
from ._words import were

_MOST_BAD = 0.15  # share of the channels, above which a person should look
_SHORTEST = 5.0  # s; fewer hold no usual state to judge by


class Channels(Step):
    """Find bad channels, and interpolate those that are bad after any corrections.

    It is part of every cleaning, since flat channels must stay out of the fit and a
    user may name bad ones later. It searches only if it is asked for.

    Attributes
    ----------
    is_searching : bool
    reasons : dict of str to str
        Why each channel that was found bad is so.
    gains : dict of str to float
        The share of the head's slow signals that each of those still records.
    cap : Cap
        The sensors.
    """

    name = "channels"
    stage = "output"
    prepares = True

    def __init__(self) -> None:
        self.is_searching = False
        self.reasons: dict[str, str] = {}
        self.gains: dict[str, float] = {}
        self.cap: Cap
        self._repairs: dict[frozenset[str], Interpolation] = {}

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Survey the channels, and leave the sound ones in the scene."""
        self.is_searching = self.name in scene.options["steps"]
        if self.is_searching and excerpt.duration < _SHORTEST:
            self.is_searching = False
            excerpt.skip(
                self.name,
                f"it needs {_SHORTEST:g} s of good data, and there are "
                f"{excerpt.duration:.3g}",
            )
        picked, info, blocks = scene.names, excerpt.stream.reader.info, excerpt.read()
        kinds = np.array(info.get_channel_types())
        survey = surveying.survey_channels(blocks, kinds, excerpt.scales)
        good, faults = self._sort(survey, excerpt, scene)
        self.reasons, bridges = faults.reasons, faults.bridges
        first = excerpt.stream.reader.insts[0].info
        wanted = self.is_searching and scene.options["interpolate_bads"]
        marked = list(first["bads"]) if wanted else []
        known = match_channels(first["ch_names"], list(dict.fromkeys(picked + marked)))
        averaged = _averaged_channels(blocks, info, picked)
        self.cap = Cap(picked_info(first, known), good, bridges, marked, averaged)
        usable = {*good, *(group[0] for group in bridges)}
        excerpt.narrow([name for name in picked if name in usable])
        rows = match_channels(info["ch_names"], [n for n in scene.names if n in usable])
        self.gains = {
            name: surveying.recorded_share(survey, info, name, rows)
            for name in self.reasons
        }
        if any(step.stage == "input" for step in excerpt.fitted):
            is_averaged = np.isin(np.take(info["ch_names"], rows), averaged)
            scene.stand_ins = surveying.fit_stand_ins(
                survey, info, rows, faults, is_averaged
            )
            if faults.is_spoiled.any():
                excerpt.forget()
        return self

    def _sort(
        self, survey: surveying.ChannelSurvey, excerpt: Excerpt, scene: Scene
    ) -> tuple[list[str], surveying.Faults]:
        """Return the good channels, and what is wrong with the others."""
        info = excerpt.stream.reader.info
        every, kinds = np.array(info["ch_names"]), np.array(info.get_channel_types())
        picked = np.isin(every, scene.names)
        flat = picked & surveying.find_flat(survey)
        slow = picked & surveying.find_slow(survey, kinds)
        left = flat.copy()
        if self.is_searching and flat.any():
            left &= kinds == "eeg"
            left &= ~excerpt.stream.read(excerpt.pieces[0]).data.any(1)
            others = np.flatnonzero(picked & ~flat & (kinds == "eeg"))
            # After a new reference, the one channel of zeros is that reference.
            if not (info["custom_ref_applied"] and left.sum() == 1):
                for row in np.flatnonzero(left).tolist():
                    left[row] = surveying.is_reference(survey, info, row, others)
        if left.any():
            why = ", as the reference" if self.is_searching else ""
            scene.notes.append(
                f"Flat channels are left as they are{why}: {name_some(every[left])}."
            )
        if slow.any():
            scene.notes.append(
                "These channels lack the higher frequencies of the others, as if stored"
                f" at a lower rate, and are left as they are: {name_some(every[slow])}."
            )
        judged = picked & ~left & ~slow & self.is_searching
        judged &= ~np.isin(every, scene.options["keep_channels"])
        faults = surveying.find_bad_channels(survey, info, judged & ~flat)
        reasons = faults.reasons | dict.fromkeys(
            every[flat & judged].tolist(), "Flat: it holds one value."
        )
        reasons = {name: reasons[name] for name in scene.names if name in reasons}
        unusable = {*every[flat | slow].tolist(), *reasons}
        good = [name for name in scene.names if name not in unusable]
        return good, replace(faults, reasons=reasons)

    def repair(self, scene: Scene) -> Interpolation:
        """Return the interpolation of the channels that are bad now."""
        if self.name in scene.choices.off:
            return Interpolation([], [], [], np.zeros((0, 0)), [])
        bads = list(dict.fromkeys(scene.choices.bads))
        if (key := frozenset(bads)) not in self._repairs:
            names = self.cap.info["ch_names"]
            if unknown := [name for name in bads if name not in names]:
                raise ValueError(
                    f"The bad channels {name_some(unknown)} are not among those that "
                    f"are cleaned: {name_some(names)}."
                )
            restored = {
                n: gain
                for n, gain in self.gains.items()
                if n not in [*bads, *scene.names]
            }
            self._repairs[key] = fit_interpolation(
                self.cap, bads, restored, not scene.head.doubts
            )
        return self._repairs[key]

    def further_channels(self, scene: Scene) -> list[str]:
        """Name the channels that the repair changes."""
        repair = self.repair(scene)
        return [*repair.targets, *repair.restored, *repair.averaged]

    def estimate(self, chunk: Stretch, scene: Scene) -> Removal:
        """Return the difference between the channels and their repair."""
        if not self.further_channels(scene):
            return Removal()
        assert chunk.removed is not None
        repaired = chunk.samples.copy()
        self.repair(scene).apply(repaired, chunk.removed, chunk.names)
        return Removal(replacement=repaired)

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the step if it interpolates."""
        has_work = scene.choices.bads or scene.options["interpolate_bads"]
        return {self.name: "Interpolation"} if has_work else {}

    def findings(self, scene: Scene) -> Findings:
        """Say which channels are bad, who said so, and what is done with them."""
        found, bads, methods = list(self.reasons), scene.choices.bads, []
        if self.is_searching:
            methods += [
                "Channels were screened automatically for being flat, noisy, bridged "
                "or poorly predicted by the others.",
                f"{were(found) if found else 'None was'} found to be bad.",
            ]
        info, targets = self.cap.info, self.repair(scene).targets
        kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
        fates = {
            "kept by choice": [name for name in found if name not in bads],
            "rejected manually": [name for name in bads if name not in found],
            "interpolated with spherical splines (Perrin et al., 1989)": [
                name for name in targets if kinds[name] == "eeg"
            ],
            "interpolated by minimum-norm field mapping": [
                name for name in targets if kinds[name] != "eeg"
            ],
            "marked as bad, and not interpolated": [
                name for name in bads if name not in targets
            ],
        }
        methods += [f"{were(names)} {fate}." for fate, names in fates.items() if names]
        untouched = {*bads, *scene.names, *self.repair(scene).restored}
        notes = [
            f"Channel {name} is kept as asked, and is not cleaned."
            for name in found
            if name not in untouched
        ]
        total = len(self.cap.good) + len(found)
        doubts = [f"{len(found)} of {total} channels are bad."]
        return Findings(notes, doubts * (len(found) > _MOST_BAD * total), methods)

    def state(self) -> dict[str, Any]:
        """Save the reasons and the sensors. The interpolation follows from them."""
        return {
            "version": self.version,
            "is_searching": self.is_searching,
            "reasons": self.reasons,
            "gains": self.gains,
            "info": self.cap.info,
            "good": self.cap.good,
            "bridges": self.cap.bridges,
            "marked": self.cap.marked,
            "averaged": self.cap.averaged,
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read them."""
        step = cls()
        step.is_searching, step.reasons = state["is_searching"], state["reasons"]
        step.gains = state["gains"]
        step.cap = Cap(
            *(state[name] for name in ("info", "good", "bridges", "marked", "averaged"))
        )
        return step


def _averaged_channels(
    blocks: list[Block], info: mne.Info, names: list[str]
) -> list[str]:
    """Return the EEG channels if they sum to zero, as after an average reference."""
    kinds = info.get_channel_types(names)
    eeg = [name for name, kind in zip(names, kinds, strict=True) if kind == "eeg"]
    if len(eeg) < 3:
        return []
    spectrum = blocks[0].spectrum[match_channels(info["ch_names"], eeg)]
    return (
        eeg if np.abs(spectrum.mean(0)).mean() < 1e-3 * np.abs(spectrum).mean() else []
    )
