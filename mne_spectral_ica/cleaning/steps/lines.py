"""The step "line": hum at any frequency, brought down to the level beside it."""

from dataclasses import asdict
from typing import Any, Self

from mne.utils import logger

from ...artifacts.lines import ASKED, MAINS, UNSURE, WINDOW, Line, find_lines
from ...filters.peaks import Peak, Windows, estimate_peaks
from ...recording.spans import usual_length
from ..chunk import Chunk
from ..excerpt import Excerpt
from ..scene import Scene
from ..step import Findings, Removal, Step
from ._words import listed

SHORTEST_WINDOW = 0.25  # s; less cannot tell 50 from 60 Hz
_LARGE = 0.5  # of all other power; a line that is kept with more calls for a look


class Lines(Step):
    """Filter each line in the directions, and at the frequencies, where it stands out.

    Attributes
    ----------
    lines : list of Line
        All that were found, each with its name.
    filters : list of Peak
        Of those that are removed.
    """

    name = "line"
    context = (WINDOW, WINDOW)
    prepares = True
    shortest = 2.0

    def __init__(self) -> None:
        self.lines: list[Line] = []
        self.filters: list[Peak] = []

    def obstacle(self, excerpt: Excerpt, scene: Scene) -> str | None:
        """Also refuse stretches that are too short to tell frequencies apart."""
        is_cut = usual_length(excerpt.stream.spans) < SHORTEST_WINDOW * scene.sfreq
        return super().obstacle(excerpt, scene) or (
            f"it needs stretches of {SHORTEST_WINDOW:g} s" if is_cut else None
        )

    def fit(self, excerpt: Excerpt, scene: Scene) -> Self:
        """Trust the user's mains frequency. A file's comes first, but may be wrong."""
        given, stated = scene.options["line_freq"], excerpt.search.line_freq
        mains = (given,) if given else tuple(dict.fromkeys([stated or 50.0, *MAINS]))
        space, options = excerpt.space, scene.options
        windows = Windows(excerpt.blocks, WINDOW, space.reduce, space.expand)
        self.lines, self.filters = find_lines(
            windows, scene.info, mains, options["remove_lines"], options["keep_lines"]
        )
        scene.hum = [line.freq for line in self.filters]
        excerpt.stop_seeking("line")
        if self.filters:
            freqs = ", ".join(f"{freq:.4g}" for freq in scene.hum)
            logger.info(f"    Found hum at {freqs} Hz")
        return self

    def estimate(self, chunk: Chunk, scene: Scene) -> Removal:
        """Return the lines' spectrum."""
        if not self.filters:
            return Removal()
        return Removal(spectrum=estimate_peaks(chunk.rest, self.filters))

    def switches(self, scene: Scene) -> dict[str, str]:
        """Offer the step if it found a line."""
        return {self.name: "Line noise"} if self.filters else {}

    def findings(self, scene: Scene) -> Findings:
        """Name the lines. The mains' own harmonics need no note."""
        notes, methods = [], []
        families: dict[tuple[bool, str], list[str]] = {}
        for line in self.lines:
            words = f"{line.freq:.4g} Hz" + f" ({line.relation})" * bool(line.relation)
            families.setdefault((line.is_removed, line.origin), []).append(words)
        for (is_removed, origin), members in families.items():
            if origin != "the mains" or "alias" in "".join(members):
                fate = "removed" if is_removed else "kept"
                notes.append(f"Lines are {fate} at {listed(members)}: {origin}.")
        for freq in scene.options["remove_lines"]:
            if all(line.origin != ASKED for line in self.lines):
                notes.append(f"No further line stands out at {freq:g} Hz.")
        doubts = [
            f"A line at {line.freq:.4g} Hz is kept, as it may be the brain's, and has "
            f"{line.share / (1 + line.share):.0%} of the power. Name it in "
            "remove_lines or in keep_lines."
            for line in self.lines
            if line.origin == UNSURE and line.share > _LARGE
        ]
        if self.filters:
            freqs = listed([f"{line.freq:.4g}" for line in self.filters])
            methods.append(
                f"Line noise at {freqs} Hz was reduced to the level of the "
                "neighbouring frequencies with narrow-band spatial filters."
            )
        return Findings(notes, doubts, methods)

    def state(self) -> dict[str, Any]:
        """Save each line's name and filter."""
        return {
            "version": self.version,
            "lines": [asdict(line) for line in self.lines],
            "filters": [one.state() for one in self.filters],
        }

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Read them."""
        step = cls()
        step.lines = [Line(**one) for one in state["lines"]]
        step.filters = [Peak.from_state(one) for one in state["filters"]]
        return step
