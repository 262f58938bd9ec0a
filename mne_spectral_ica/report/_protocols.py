"""What a report reads of a cleaning. The classes of the same names document it."""

from collections.abc import Mapping
from typing import Any, Protocol

import mne
from mne.preprocessing import ICA

from .._typing import Array
from ..artifacts import Artifacts
from ..metrics import Quality


class Assessment(Protocol):
    """How the cleaning of one recording went."""

    @property
    def quality(self) -> Quality: ...
    @property
    def spans(self) -> mne.Annotations: ...
    @property
    def times(self) -> Array: ...
    @property
    def removed(self) -> Mapping[str, Array]: ...


class Cleaner(Protocol):
    """A fitted Cleaner."""

    n_jobs: int | None
    labelled_by_: str
    ica_: ICA
    artifacts_: Artifacts
    bads_: list[str]
    off_: list[str]
    kept_spans_: list[Any]
    line_freqs_: list[float]
    steps_: list[Any]
    named_steps_: dict[str, Any]
    assessments_: list[Any]

    @property
    def channels_(self) -> list[str]: ...
    @property
    def found_bads_(self) -> list[str]: ...
    @property
    def bad_reasons_(self) -> dict[str, str]: ...
    @property
    def interpolated_(self) -> list[str]: ...
    @property
    def rank_(self) -> dict[str, int]: ...
    @property
    def switches_(self) -> dict[str, str]: ...
    @property
    def notes_(self) -> list[str]: ...
    def findings(self) -> Mapping[str, Any]: ...
    def apply(self, inst: Any, *, verbose: Any = None) -> Any: ...
    def as_cleaned(self, raw: mne.io.BaseRaw) -> mne.io.BaseRaw: ...
    def removed(self, inst: Any, start: int, stop: int) -> dict[str, Array]: ...
