"""What is known of a recording. Each thing is found once, and every step reads it."""

from copy import copy
from dataclasses import dataclass, field
from typing import Any, Self

import mne
import numpy as np
from mne.preprocessing import ICA

from .._typing import Array
from ..artifacts import Artifacts
from ..artifacts.clocks import Detector
from ..artifacts.eyes import Blinks
from ..artifacts.heart import Beats
from ..brain import Head
from ..filters.subbands import Band
from .background import Background, pooled_covariance
from .contest import Contest
from .projectors import Unprojected
from .sources import Sources
from .stand_ins import StandIns


@dataclass(frozen=True)
class Clock:
    """Some channels, and the filter that finds each heartbeat in them."""

    names: list[str]
    detector: Detector | None  # None for an ECG, on which one is then fitted


@dataclass(frozen=True)
class Choices:
    """What is to be removed, after any corrections. `Cleaner` documents them."""

    exclude: tuple[int, ...] = ()
    bads: tuple[str, ...] = ()
    off: frozenset[str] = frozenset()
    kept_spans: tuple[tuple[float, float, str | None], ...] = ()

    def same_as(self, other: "Choices") -> bool:
        """Say whether only the order differs."""
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return all(set(own) == set(its) for own, its in pairs)


@dataclass(repr=False)
class Scene:
    """The recording as the steps, the labels and the verdict know it.

    The steps that prepare the data fill in the channels and the lines. The ICA and the
    backgrounds are then fitted to what they leave, for all later steps.

    Attributes
    ----------
    info : mne.Info
        The channels that are cleaned, in the order of a chunk's rows.
    options : dict
        The Cleaner's, as plain values.
    scales : ndarray, shape (p,)
        The usual size of each channel's type.
    stand_ins : StandIns | None
        Each sound channel as the others predict it.
    fingerprints : list of int
        By which the fitted recordings are known again.
    phase : int
        The fitted recording's ``first_samp``. Frames are counted from that far before
        any data, so that to crop a recording does not move them.
    caution : float
        From 0 to 1, as the fitted data grow too short to show their usual state.
    hum : list of float
        The frequencies in Hz of the lines that are removed.
    ica : mne.preprocessing.ICA
    artifacts : Artifacts
        Its components' labels.
    backgrounds : dict of Band to Background
        Each band's steady covariance. It is empty if the data were too short.
    covariance : ndarray, shape (p, p) | None
        Of data that were too short, in the place of the backgrounds.
    sources : Sources | None
        The artifacts with a fixed map, whose power changes in time.
    contest : Contest
        It weighs the brain against artifacts in each burst.
    events, blinks, beats : ndarray, Blinks and list of Beats
        When stimuli, blinks and repeating waves occur, in s of the excerpt. They serve
        the fit, and are not saved.
    references : dict
        The further channels that show the "heart" and "movement". Nor are they saved.
    clock : Clock | None
        It times the heartbeat.
    unprojected : Unprojected | None
        What pending projectors hide of the artifacts.
    recorded : list of str
        All channels of the fitted recording. The files of release 0.2 lack them.
    notes, doubts : list of str
        What was inferred or left out, and what a person should check.
    choices : Choices
        What is to be removed.
    memo : dict
        For what follows from the choices. It is emptied when they change.
    power_shares : list of ndarray, shape (r,)
        The share of the background's power in each band's whitened directions.
    power_gains : ndarray, shape (p, 1)
        They bring the channels to units in which that power is one.
    """

    info: mne.Info
    options: dict[str, Any]
    scales: Array = field(default_factory=lambda: np.zeros(0))
    stand_ins: StandIns | None = None
    fingerprints: list[int] = field(default_factory=list)
    phase: int = 0
    caution: float = 0.0
    hum: list[float] = field(default_factory=list)
    ica: ICA = None
    artifacts: Artifacts = Artifacts([], (), np.zeros(0), ())
    backgrounds: dict[Band, Background] = field(default_factory=dict)
    covariance: Array | None = None
    sources: Sources | None = None
    contest: Contest = field(default_factory=Contest)
    events: Array = field(default_factory=lambda: np.zeros(0))
    blinks: Blinks = Blinks(np.zeros(0))
    beats: list[Beats] = field(default_factory=list)
    references: dict[str, list[str]] = field(default_factory=dict)
    clock: Clock | None = None
    unprojected: Unprojected | None = None
    recorded: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    choices: Choices = Choices()
    memo: dict[Any, Any] = field(default_factory=dict)
    power_shares: list[Array] = field(default_factory=list)
    power_gains: Array = field(default_factory=lambda: np.zeros((0, 1)))
    _head: Head | None = None

    @property
    def names(self) -> list[str]:
        """The channels that are cleaned."""
        return self.info["ch_names"]

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self.info["sfreq"]

    @property
    def head(self) -> Head:
        """What the brain and each artifact can produce at these sensors."""
        return Head.of(self.info) if self._head is None else self._head

    def set_backgrounds(self, backgrounds: dict[Band, Background]) -> None:
        """Take the backgrounds, and check the sensors' positions against them."""
        self.backgrounds, scales = backgrounds, self.scales
        usual = pooled_covariance(backgrounds, scales, 4, 20) if backgrounds else None
        self._head = Head.of(self.info, usual)
        sizes = [((one.colourer / scales) ** 2).sum(1) for one in backgrounds.values()]
        self.power_shares = [(one / np.sum(sizes)).astype(np.float32) for one in sizes]
        total = np.sum(sizes) or 1
        self.power_gains = (total**-0.5 / scales[:, None]).astype(np.float32)

    def set_sources(self, sources: Sources | None) -> None:
        """Take the sources, against which bursts are weighed too."""
        self.sources = sources
        self.contest = Contest.of(self.head, self.backgrounds, sources, self.caution)

    def labelled(self, *kinds: str) -> list[int]:
        """Return the components that have any of these labels."""
        return [i for i, label in enumerate(self.artifacts.labels) if label in kinds]

    def choosing(self, choices: Choices) -> Self:
        """Return the same scene with other choices."""
        scene = copy(self)
        scene.choices, scene.memo = choices, {}
        return scene
