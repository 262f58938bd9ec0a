"""What the cleaning did to the averages of a recording's events."""

import base64
import io
from typing import Any

from matplotlib.figure import Figure

from .html import Html, join, tag


def draw_averages(cleaner: Any, inst: Any, assessment: Any) -> Html | None:
    """Show the audit's table and plot, unless no condition has trials to average."""
    audit = cleaner.audit(inst, assessment=assessment)
    if all(audit[name].n_trials < 2 for name in audit):
        return None
    # A figure of our own, since pyplot is not for threads.
    fig, file = audit.plot(fig=Figure(), show=False), io.BytesIO()
    fig.savefig(file, format="png", dpi=90)
    image = tag(
        "img",
        src=f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}",
        alt="Each condition's average before and after, what was removed, and its map",
        style="max-width: 100%",
    )
    return join([tag("div", Html(audit._repr_html_()), class_="sica-scroll"), image])
