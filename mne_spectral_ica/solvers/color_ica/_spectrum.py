"""The interface of a model for one source's spectrum."""

from dataclasses import dataclass
from typing import Any, Protocol

from ..._typing import Array


@dataclass(frozen=True)
class Spectrum:
    """A spectrum that was fitted to a periodogram."""

    smooth: Array  # the continuous part, in each bin
    density: Array  # the same with the lines
    loss: float  # the negative Whittle log-likelihood
    penalty: float  # half of BIC's penalty for the parameters
    size: int  # the number of knots, or the autoregressive order

    @property
    def criterion(self) -> float:
        """Half of BIC."""
        return self.loss + self.penalty


class Family(Protocol):
    """A set of spectra of various sizes, on a fixed grid of frequencies."""

    def select(self, power: Array) -> Spectrum:
        """Choose a model by BIC, and fit it to a periodogram."""

    def refit(self, spectrum: Any, power: Array) -> Spectrum:
        """Fit the model of an earlier result to another periodogram."""
