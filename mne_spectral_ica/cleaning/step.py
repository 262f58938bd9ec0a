"""What every step of a cleaning is, and what it returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from .._typing import Array
from ..recording.spans import Span

if TYPE_CHECKING:
    from .excerpt import Excerpt
    from .scene import Scene


@dataclass(frozen=True)
class Removal:
    """What a step takes from a chunk. Its forms add up, and each may be absent.

    Attributes
    ----------
    samples : ndarray, shape (n_channels, n_times) | None
        Like ``chunk.samples``, in the channels' units.
    spectrum : ndarray, shape (n_channels, n_freqs) | None
        Like ``chunk.spectrum``.
    frames : list of (ndarray | None) | None
        Like ``chunk.frames``, with None for a band that is left alone.
    drift : ndarray, shape (n_channels, n_freqs) | None
        A spectrum that lies below the lowest band, so that the frames stay as they are.
    replacement : ndarray, shape (n_channels, n_times) | None
        For a ``Stretch`` alone: its new samples, in place of a difference.
    hidden : Removal | None
        What stays in the data, but later steps must not see.
    spans : list of tuple
        Each holds a ``Span`` of the recording's samples and its description, which
        starts with ``"BAD"`` where the data are beyond repair.

    See Also
    --------
    Step

    Examples
    --------
    >>> from mne_spectral_ica.cleaning import Removal
    >>> Removal().is_empty
    True
    """

    samples: Array | None = None
    spectrum: Array | None = None
    frames: Sequence[Array | None] | None = None
    drift: Array | None = None
    replacement: Array | None = None
    hidden: "Removal | None" = None
    spans: Sequence[tuple[Span, str]] = ()

    @property
    def is_empty(self) -> bool:
        """Whether nothing is subtracted."""
        forms = (self.samples, self.spectrum, self.frames, self.drift, self.replacement)
        return all(form is None for form in forms)


@dataclass(frozen=True)
class Findings:
    """What a step has to say, each as whole sentences.

    Attributes
    ----------
    notes : list of str
        What it inferred or left out.
    doubts : list of str
        What a person should check. Any of these makes the verdict other than "good".
    methods : list of str
        What it does to these data, for a paper's methods section.

    See Also
    --------
    Step

    Examples
    --------
    >>> from mne_spectral_ica.cleaning import Findings
    >>> Findings(methods=["The scanner's gradients were subtracted."]).doubts
    []
    """

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    methods: list[str] = field(default_factory=list)


class Step:
    """One part of a cleaning. Subclass it, give it a name, and write ``estimate``.

    :doc:`/architecture` has a whole example.

    Attributes
    ----------
    name : str
        Its key in files, reports and the command.
    context : tuple of float
        The seconds that it needs before and after a sample; at most 8 of each.
    stage : "input" | "filter" | "output"
        A filter gets a ``Chunk`` of the cleaned channels, without their offsets. The
        others get a ``Stretch`` of plain samples, before or after all filters.
    prepares : bool
        Whether the ICA and the later steps are fitted to what this one leaves.
    shortest : float
        The seconds of good data that its fit needs. With fewer, it is skipped.
    reported_as : str | None
        The entry of ``Assessment.removed`` that it adds to, if not that of its name.
    version : int
        Of its saved state.

    See Also
    --------
    Removal, Findings, mne_spectral_ica.Cleaner

    Examples
    --------
    >>> from mne_spectral_ica import Cleaner
    >>> from mne_spectral_ica.cleaning import Removal, Step
    >>> class CommonMode(Step):
    ...     name = "common_mode"
    ...     def estimate(self, chunk, scene):
    ...         return Removal(0 * chunk.samples + chunk.samples.mean(0))
    >>> Cleaner(steps=["line", CommonMode()])
    <Cleaner | not fitted; steps: line, common_mode>
    """

    name: str = ""
    context: tuple[float, float] = (0.0, 0.0)
    stage: ClassVar[Literal["input", "filter", "output"]] = "filter"
    prepares: ClassVar[bool] = False
    shortest: ClassVar[float] = 0.0
    reported_as: ClassVar[str | None] = None
    version: ClassVar[int] = 1

    def obstacle(self, excerpt: "Excerpt", scene: "Scene") -> str | None:
        """Say why these data cannot support the step, or return None if they can."""
        if excerpt.duration >= self.shortest:
            return None
        return (
            f"it needs {self.shortest:g} s of good data, and there are "
            f"{excerpt.duration:.3g}"
        )

    def fit(self, excerpt: "Excerpt", scene: "Scene") -> Self:
        """Learn from ``excerpt.samples()``, which the earlier steps have left."""
        return self

    def estimate(self, chunk: Any, scene: "Scene") -> Removal:
        """Return what to subtract. It may run on several threads, so change nothing."""
        raise NotImplementedError(f"{type(self).__name__} must define estimate.")

    def patterns(self, scene: "Scene") -> Array | None:
        """Return the (n_channels, m) maps that it removes, each at its usual size.

        ``Cleaner(linear=True)`` nulls them, and runs no filter that lacks this method.
        """
        return None

    def further_channels(self, scene: "Scene") -> list[str]:
        """Name any channels that it reads or repairs beside the cleaned ones."""
        return []

    def switches(self, scene: "Scene") -> dict[str, str]:
        """Return what a user may switch off, each with its words."""
        return {self.name: self.name.replace("_", " ").capitalize()}

    def findings(self, scene: "Scene") -> Findings:
        """Say what the step does, with the user's corrections as they are now."""
        return Findings(methods=[f"The step {self.name!r} was applied."])

    def state(self) -> dict[str, Any]:
        """Return the fit as arrays, numbers, strings, and lists and dicts of those."""
        return {"version": self.version} | vars(self)

    @classmethod
    def from_state(cls, state: dict[str, Any]) -> Self:
        """Rebuild the step from what ``state`` returned."""
        step = cls.__new__(cls)
        vars(step).update({k: v for k, v in state.items() if k != "version"})
        return step

    def __repr__(self) -> str:
        return f"<{type(self).__name__} | {self.name}>"


class NamedStep(str):
    """A step's name, which also has the attributes of the fitted step."""

    step: Step

    @classmethod
    def of(cls, step: Step) -> "NamedStep":
        """Wrap a step that was asked for by name."""
        name = cls(step.name)
        name.step = step
        return name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_") or attribute == "step":
            raise AttributeError(attribute)
        return getattr(self.step, attribute)

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)
