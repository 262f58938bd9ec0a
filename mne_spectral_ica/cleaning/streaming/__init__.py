"""The cleaning of data as they arrive, by the same steps and engine as a file's."""

from ._stream import LiveCleaner, check_delay

__all__ = ["LiveCleaner", "check_delay"]
