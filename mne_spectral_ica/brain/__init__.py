"""What the cortex can produce at the sensors, and its odds against artifacts."""

from .head import KINDS, Head

__all__ = ["KINDS", "Head"]
