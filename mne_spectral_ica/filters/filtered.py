"""A recording's good data through a band filter, in bounded blocks."""

from collections.abc import Iterator

from .._typing import Array
from ..recording import Recording
from .band_filter import BandFilter


def filtered_blocks(
    recording: Recording, bank: BandFilter, overlap: int = 0, physical: bool = False
) -> Iterator[tuple[Array, int]]:
    """Yield the filter's outputs in blocks, as ``Recording.blocks`` yields data.

    The filter acts on the working space or, if ``physical``, on the channels.
    """
    if not physical:
        bank = BandFilter(bank.edges, bank.matrices @ recording.space.reduce)
    context = bank.context(recording.sfreq)
    for span in recording.spans:
        for piece in recording.reader.chunks(span, 6 * context):
            wide = span.cut(piece.start - context, piece.stop + overlap + context)
            outputs = bank(recording.read(span, wide), recording.sfreq)
            first = piece.start - wide.start
            yield outputs[:, first : first + len(piece) + overlap], len(piece)
