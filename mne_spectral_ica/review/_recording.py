"""One recording under review: its switches, its verdict and its pictures."""

import hashlib
from contextlib import suppress
from functools import cached_property
from typing import Any

from ..cleaning import Cleaner
from ..report.components import describe_odds, explained_variance, show_share
from ..report.excerpt import Pair, read_excerpt
from ..report.html import join
from ..report.scores import score_cards
from ..report.steps import (
    component_remarks,
    is_idle,
    step_colours,
    step_sentences,
)
from ..report.tiles import component_tiles
from ..study.results import describe_error
from ..study.saved_recordings import SavedRecording
from ._places import find_places, strongest_places
from ._signals import Signals


class OpenRecording:
    """A recording's saved outputs, with as much of its fit and input as can be read.

    Attributes
    ----------
    problem : str
        Why there are no traces, if there are none.
    """

    def __init__(self, saved: SavedRecording) -> None:
        self.saved, self.problem = saved, ""
        self._cleaner: Cleaner | None = None
        self._signals: Signals | None = None
        try:
            self._cleaner = saved.read_cleaner()
            self._input_time = self._time_of_input()
            inst = saved.open_input()
            self._assessment = saved.assessment(self._cleaner, inst)
            # The windows try out corrections, so they get a Cleaner of their own.
            self._signals = Signals(saved.read_cleaner(), inst, self._assessment.spans)
        except Exception as error:  # the verdict can still be read, and reviewed
            self.problem = describe_error(error)

    def is_like(self, saved: SavedRecording) -> bool:
        """Say whether opening it again would give the same."""
        return (
            not self.problem
            and (saved.stamp, saved.fname) == (self.saved.stamp, self.saved.fname)
            and self._time_of_input() == self._input_time
        )

    def _time_of_input(self) -> int | None:
        with suppress(OSError):
            return self.saved.fname.stat().st_mtime_ns
        return None

    def signals(self) -> Signals:
        """Return the samples, or say why they cannot be read."""
        if self._signals is None:
            raise ValueError(self.problem)
        if self._time_of_input() != self._input_time:
            raise FileNotFoundError(
                f"The input {self.saved.fname} was moved or changed while it was open. "
                "Put it back, and reload this page. Your changes stay."
            )
        return self._signals

    def describe(self) -> dict[str, Any]:
        """Return what the page shows beside the traces."""
        found = {"problem": self.problem, "can_undo": self.saved.can_undo}
        if (cleaner := self._cleaner) is None:
            return found
        found |= {
            # Numbers of components mean something in one fit only.
            "fit": hashlib.sha256(cleaner.ica_.mixing_matrix_.tobytes()).hexdigest(),
            "saved": self.saved.corrections.to_plain(),
            "automatic": self.saved.automatic().to_plain(),
            "colours": step_colours(cleaner),
            "components": _components(cleaner),
            "channels": _channels(cleaner),
        }
        switches, sentences = dict.fromkeys(cleaner.off_, "") | cleaner.switches_, {}
        found["steps"] = [name for name in cleaner.named_steps_ if name in switches]
        if self._signals is not None:
            sentences = step_sentences(cleaner, self._assessment)
            for name in set(sentences) - set(cleaner.off_):
                if is_idle(cleaner, self._assessment, name):
                    sentences[name].append("It took nothing.")
            found["signals"] = self._signals.describe(self._assessment)
            found["cards"] = score_cards(self._assessment.quality.scores, {})
        found["switches"] = [
            {
                "name": name,
                "words": words,
                "sentences": " ".join(sentences.get(name, [])),
            }
            for name, words in switches.items()
        ]
        return found

    @cached_property
    def details(self) -> dict[str, Any]:
        """The components' pictures, and the places to look at, from a short excerpt."""
        assert self._cleaner is not None
        pair = excerpt = None
        places: list[Any] = []
        strongest: list[Any] = [None] * self._cleaner.ica_.n_components_
        if self._signals is not None:
            pair = Pair(self._cleaner, self._signals.inst, self._assessment.spans)
            excerpt = read_excerpt(pair)
            places = find_places(pair, self._assessment, excerpt)
            strongest = strongest_places(pair, excerpt)
        columns = component_tiles(self._cleaner.ica_, pair, excerpt).values()
        components = [
            {"pictures": join(tiles[index] for tiles in columns), "strongest": place}
            for index, place in enumerate(strongest)
        ]
        return {"places": places, "components": components}


def _components(cleaner: Cleaner) -> list[dict[str, Any]]:
    artifacts, remarks = cleaner.artifacts_, component_remarks(cleaner)
    return [
        {
            "label": artifacts.labels[index],
            "share": show_share(100 * share),
            "reason": artifacts.reasons[index],
            "remarks": [describe_odds(artifacts, index), remarks.get(index)],
        }
        for index, share in enumerate(explained_variance(cleaner.ica_))
    ]


def _channels(cleaner: Cleaner) -> list[dict[str, Any]]:
    reasons = dict.fromkeys(cleaner.found_bads_, "It was found bad, and kept as asked.")
    reasons |= cleaner.bad_reasons_
    return [{"name": name, "reason": reasons.get(name)} for name in cleaner.channels_]
