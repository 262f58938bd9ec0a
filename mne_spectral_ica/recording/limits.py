"""Sizes past which work is refused at once, rather than exhausting memory."""

from .._typing import Array

MAX_CHANNELS = 2048
MAX_BANDS = 2000
MAX_MATRICES = 20_000
MAX_BYTES = 2e9  # of one set of matrices; a solver holds several
CHUNK_VALUES = 2**19  # samples x channels that are read at a time
CACHED_VALUES = 2**16  # those that are transformed at a time, to fit a CPU's cache
SAMPLES_EACH = 20  # the fewest samples for each dimension of a reliable fit


def row_groups(data: Array) -> list[slice]:
    """Cut the first axis into groups that stay in the processor's cache.

    They are multiples of eight, as rows are transformed side by side.
    """
    step = 8 * max(CACHED_VALUES * len(data) // max(8 * data.size, 1), 1)
    return [slice(start, start + step) for start in range(0, len(data), step)]


def check_size(n_channels: int, n_bands: int = 1, n_matrices: int = 1) -> None:
    """Refuse a problem that is past a limit, and say what memory it would need."""
    n_matrices = max(n_matrices, n_bands)
    size = 8.0 * n_matrices * n_channels**2
    for value, limit, name, cure in (
        (n_channels, MAX_CHANNELS, "channels", "Pick fewer channels"),
        (n_bands, MAX_BANDS, "bands", "Use fewer bands"),
        (n_matrices, MAX_MATRICES, "matrices", "Use fewer bands, lags or windows"),
        (size / 1e9, MAX_BYTES / 1e9, "GB", "Use fewer bands, windows or channels"),
    ):
        if value > limit:
            raise ValueError(
                f"{value:.6g} {name} exceed the limit of {limit:g}: {n_matrices} "
                f"matrices of {n_channels} channels would need {size / 1e9:.3g} GB of "
                f"memory, and a fit several times that. {cure}."
            )
