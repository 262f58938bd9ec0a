"""Where the mains can show in a spectrum."""

MAINS = (50.0, 60.0)  # Hz
ALIASED_ORDERS = 5  # amplifiers' filters stop higher harmonics before they fold
RHYTHMS_END = 30.0  # Hz; a peak below this may be the brain's own


def fold(freq: float, sfreq: float) -> float:
    """Return the frequency at which another is seen after sampling."""
    return abs(freq - sfreq * round(freq / sfreq))
