"""The whole cleaning job. It touches no recording on disk."""

from .._choices import STEPS
from .._options import OPTIONS as OPTIONS
from .._options import check_steps
from ._assessment import Assessment
from ._audit import Audit, ConditionAudit
from ._cleaner import Cleaner, add_spans, read_cleaner
from ._survey import check_recording
from .step import Findings, Removal, Step
from .streaming import LiveCleaner

__all__ = [
    "STEPS",
    "Assessment",
    "Audit",
    "Cleaner",
    "ConditionAudit",
    "Findings",
    "LiveCleaner",
    "Removal",
    "Step",
    "add_spans",
    "check_recording",
    "check_steps",
    "read_cleaner",
]
