"""How closely a migrated Cleaner must repeat the release that fitted it."""

import numpy as np


def assert_cleans_alike(cleaned, stored):
    """Allow for the faults that were mended: the brain's bursts, and the muscle's edge.

    Both act on every recording, by a few hundredths of its amplitude.
    """
    new, old = cleaned.get_data(), stored.get_data()
    kinds = np.array(stored.get_channel_types())
    for rows in (kinds == kind for kind in set(kinds)):
        assert np.linalg.norm((new - old)[rows]) <= 0.07 * np.linalg.norm(old[rows])
