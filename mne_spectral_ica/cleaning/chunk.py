"""What a step sees of a recording: a part of it, less what earlier steps took."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.fft import irfft, rfft

from .._typing import Array
from ..filters.spectra import Block
from ..recording.channels import match_channels
from ..recording.spans import Span
from .contest import Judged
from .scene import Scene
from .step import Removal


@dataclass(frozen=True)
class Stretch:
    """Plain samples, with their offsets, for the steps before and after the filters.

    Attributes
    ----------
    samples : ndarray, shape (n_channels, n_times)
        The cleaned channels, then the further ones of all steps. They may hold NaN.
    names : list of str
        Those channels.
    span : Span
        Where the samples lie in the recording.
    sfreq : float
        In Hz.
    removed : ndarray, shape (n_cleaned, n_times) | None
        What the filters took, once they have run.
    """

    samples: Array
    names: list[str]
    span: Span
    sfreq: float
    removed: Array | None = None


class Chunk:
    """A block of the cleaned channels as samples, as a spectrum or as frames.

    Each form is computed when a step first asks for it, so that neighbouring steps on
    frames share one transform. All hold context on both sides, which fades to zero.

    Attributes
    ----------
    block : Block
        The input.
    framed : Block
        What was left when the frames were made.
    judged : list of Judged
        The bursts that they held.
    last_frames : list of ndarray | None
        What the last step on frames left.
    memo : dict
        For an estimate that several steps share.
    """

    def __init__(
        self,
        block: Block,
        scene: Scene,
        further: Callable[[Sequence[str]], Block | None] = lambda names: None,
    ) -> None:
        self.block, self.scene, self._further = block, scene, further
        self.framed = block
        self.last_frames: list[Array] | None = None
        self.judged: list[Judged] = []
        self.memo: dict[str, Any] = {}
        self._spectrum, self._pending = block.spectrum, list[Removal]()
        self._frames: list[Array] | None = None
        self._samples: Array | None = None

    @property
    def sfreq(self) -> float:
        """The sampling rate in Hz."""
        return self.block.subbands.sfreq

    @property
    def times(self) -> Array:
        """The time of each sample, in s from the start of the recording or epoch."""
        return (self.block.first + np.arange(self.block.n_times)) / self.sfreq

    @property
    def samples(self) -> Array:
        """What is left, shape (n_channels, n_times)."""
        if self._samples is None:
            self._samples = irfft(self.spectrum, norm="ortho")
        return self._samples

    @property
    def spectrum(self) -> Array:
        """The orthonormal ``rfft`` of `samples`, at ``block.freqs``."""
        if self._pending:
            taken = self.spectrum_of(self._pending)
            self._spectrum = np.subtract(self._spectrum, taken, out=taken)
            self._pending = []
        return self._spectrum

    @property
    def rest(self) -> Block:
        """The block that holds `spectrum`."""
        return self.block.holding(self.spectrum)

    @property
    def frames(self) -> list[Array]:
        """Each band's whitened frames (n_frames, k, r), less the brain's own bursts.

        Those are set aside, so that no step on frames takes a share of them.
        """
        if self._frames is None:
            rest = self.framed = self.rest
            self._frames = self.last_frames = [
                one.frames(rest, band) for band, one in self.scene.backgrounds.items()
            ]
            self.judged = self.scene.contest.judge(self._frames)
            for frames, one in zip(self._frames, self.judged, strict=True):
                one.bursts.add_to(frames, -one.brain)
        return self._frames

    def further(self, names: Sequence[str]) -> Array | None:
        """Return channels that ``further_channels`` named, or None if they are absent.

        They are laid out as `samples`.
        """
        block = self.further_block(names)
        return None if block is None else irfft(block.spectrum, norm="ortho")

    def further_block(self, names: Sequence[str]) -> Block | None:
        """Return the same as a block. Cleaned channels may be named too."""
        if set(names) <= set(self.scene.names):
            return self.block.rows(match_channels(self.scene.names, names))
        return self._further(names)

    def subtract(self, removal: Removal) -> None:
        """Take a step's estimate, and what it hides, from what later steps see."""
        if removal.hidden is not None:
            self.subtract(removal.hidden)
        if removal.is_empty:
            return
        self._pending.append(removal)
        self._samples = None
        if removal.samples is not None or removal.spectrum is not None:
            self._frames = None
        if self._frames is not None and removal.frames is not None:
            self._frames = self.last_frames = [
                rest if part is None else rest - part
                for rest, part in zip(self._frames, removal.frames, strict=True)
            ]

    def spectrum_of(self, removals: Iterable[Removal]) -> Array:
        """Return the sum of some removals as one spectrum."""
        total, framed = np.zeros(self.block.spectrum.shape, np.complex64), []
        for removal in removals:
            if removal.samples is not None:
                total += rfft(removal.samples, norm="ortho")
            for spectrum in (removal.spectrum, removal.drift):
                if spectrum is not None:
                    total += spectrum
            if removal.frames is not None:
                framed.append(removal.frames)
        for index, (band, background) in enumerate(self.scene.backgrounds.items()):
            if parts := [x for one in framed if (x := one[index]) is not None]:
                white = sum(parts[1:], parts[0])
                self.block.subbands.synthesise(white, band, background.colourer, total)
        return total

    def power_of(self, removal: Removal) -> Array:
        """Return a removal's power in the block's own frames, over the background's."""
        own, scene = self.block.frames, self.scene
        power = np.zeros(own.stop - own.start)
        for some, shares in zip(removal.frames or (), scene.power_shares, strict=False):
            if some is not None:
                weights = np.tile(shares, some.shape[1])
                power += (
                    np.square(some[own]).reshape(len(power), len(weights)) @ weights
                )
        if removal.samples is not None or removal.spectrum is not None:
            spectrum = removal.spectrum
            if spectrum is None or removal.samples is not None:
                spectrum = self.spectrum_of([Removal(removal.samples, spectrum)])
            for band in scene.backgrounds:
                powers = self.block.subbands.powers(spectrum, band, scene.power_gains)
                power += powers[:, own].sum(0)
        return power
