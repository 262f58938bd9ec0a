"""The whole cleaning job. It touches no recording on disk."""

from .._choices import STEPS
from ._assessment import Assessment
from ._cleaner import Cleaner, add_spans, read_cleaner
from ._options import check_steps
from ._survey import check_recording

__all__ = [
    "STEPS",
    "Assessment",
    "Cleaner",
    "add_spans",
    "check_recording",
    "check_steps",
    "read_cleaner",
]
