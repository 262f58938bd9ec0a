"""The whole cleaning job, on recordings in memory."""

from ._cleaner import Cleaner, read_cleaner

__all__ = ["Cleaner", "read_cleaner"]
