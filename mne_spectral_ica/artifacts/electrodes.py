"""The noise of one sensor, and the movement of several."""

from ._evidence import PRIOR, Case, Evidence, beyond

_WORTH = 5.0  # times a typical sensor's power, in the loudest tenth of the time


def judge_electrodes(evidence: Evidence) -> Case:
    """Weigh each component as one sensor's own noise."""
    sizes = evidence.sizes.max(0)
    by_map = evidence.by_map("electrode")
    reasons = [
        f"its map is {'confined to' if alone > 0 else 'largest at'} {name}, where it "
        f"has {size:.2g} times a typical sensor's power"
        for alone, name, size in zip(by_map, evidence.peak_names, sizes, strict=True)
    ]
    # Such a component takes the brain's signal at that sensor too, so it costs more.
    odds = 2 * PRIOR + by_map + evidence.by_course["electrode"]
    return Case(odds, reasons, beyond(evidence.loud_sizes.max(0), _WORTH))


def judge_movement(evidence: Evidence) -> Case:
    """Weigh each component as the shifting of several contacts."""
    odds = evidence.by_map("movement", "muscle") + evidence.by_course["movement"]
    reasons = [
        f"its map is ragged, and {share:.0%} of its slow power is in a tenth of the "
        "time"
        for share in evidence.features.loudest[0]
    ]
    return Case(PRIOR + odds, reasons)
