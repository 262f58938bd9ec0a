"""What ``find_artifacts`` returns."""

from dataclasses import dataclass

from .._typing import Array


@dataclass(frozen=True, eq=False, repr=False)
class Artifacts:
    """The verdict on each component of an ICA. Print it to see the reasons.

    Attributes
    ----------
    exclude : list of int
        The components to remove, in increasing order; assign it to ``ica.exclude``.
    labels : tuple of str
        For each component, ``"blink"``, ``"saccade"``, ``"heartbeat"``,
        ``"muscle"``, ``"line"``, ``"channel_noise"`` or ``"reference"``; or
        ``"other"`` for one that is kept, which is brain activity or unclear.
    scores : ndarray, shape (n_components,)
        The probability that each component is one of the artifacts looked for. Those
        of 0.5 or more are excluded.
    reasons : tuple of str
        Why each component got its label, with the measured values.
    probabilities : dict | None
        The probability of each kind, as an array over components: ``"brain"``, each
        label above, and ``"movement"``, which also holds the noise of sound sensors
        and is never excluded. :func:`find_artifacts_iclabel` has classes, labels and
        scores of its own.
    """

    exclude: list[int]
    labels: tuple[str, ...]
    scores: Array
    reasons: tuple[str, ...]
    probabilities: dict[str, Array] | None = None

    def __repr__(self) -> str:
        lines = [f"<Artifacts | {len(self.exclude)} of {len(self.labels)} components>"]
        lines += [
            f"{i:3} {self.labels[i]:13} {self.scores[i]:.2f}  {self.reasons[i]}"
            for i in self.exclude
        ]
        return "\n".join(lines)
