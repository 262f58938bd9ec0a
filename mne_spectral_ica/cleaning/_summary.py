"""What a fitted Cleaner prints."""

from collections import Counter
from typing import Any

import numpy as np

from ..recording.channels import name_some
from ..recording.spans import REPAIRED_CHANNEL


def summarize(cleaner: Any, is_corrected: bool) -> str:
    """Say what was found, what is done about it, and the verdict."""
    quality = cleaner.quality_
    lines = [f"<Cleaner | verdict: {quality.verdict}>", *quality.reasons]
    if is_corrected:
        lines.append("It was corrected after this verdict. assess gives a new one.")
    for name, reason in cleaner.bad_reasons_.items():
        action = "interpolated" if name in cleaner.interpolated_ else "marked as bad"
        lines.append(f"Channel {name} is {action}. {reason}")
    spans = [name for one in cleaner.assessments_ for name in one.spans.description]
    predicted = {x.partition("/")[2] for x in spans if x.startswith(REPAIRED_CHANNEL)}
    if predicted:
        names = name_some(sorted(predicted))
        lines.append(f"Where they fail, these are predicted from the others: {names}.")
    if cleaner.line_freqs_ and "line" not in cleaner.off_:
        freqs = ", ".join(f"{freq:.4g}" for freq in cleaner.line_freqs_)
        lines.append(f"Hum is removed at {freqs} Hz.")
    exclude, labels = sorted(cleaner.ica_.exclude), cleaner.artifacts_.labels
    counts = Counter(labels[index] for index in exclude)
    kinds = ", ".join(f"{number} {kind}" for kind, number in counts.items())
    kinds = kinds and f": {kinds}"
    lines.append(f"{len(exclude)} of {len(labels)} components are removed{kinds}.")
    matrix = getattr(cleaner, "matrix_", np.eye(1))
    if cleaner.interpolated_ or not np.array_equal(matrix, np.eye(len(matrix))):
        lines.append(
            f"The rank has changed to {cleaner.rank_}. Pass rank=cleaner.rank_ to "
            "covariances, inverse operators and beamformers."
        )
    repaired = sum(name.startswith("repaired") for name in spans)
    lost = sum(name.startswith("BAD") for name in spans)
    lines.append(f"{repaired} spans are repaired, and {lost} are beyond repair.")
    if None not in (usable := [one.usable_time for one in cleaner.assessments_]):
        lines.append(f"{sum(usable):.0f} s are usable.")
    if kept := len(cleaner.kept_spans_):
        lines.append(f"{kept} spans are kept as asked.")
    lines.append(f"Cleaning takes {quality.scores.power_lost:.1%} of the power.")
    return "\n  ".join([*lines, *cleaner.notes_])
