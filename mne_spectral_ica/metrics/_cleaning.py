"""Scores for anyone's cleaning, from the recording before and after."""

from collections.abc import Callable
from typing import Any, TypeAlias

import mne
import numpy as np
from scipy.fft import ifft, irfft, rfft, rfftfreq
from scipy.signal.windows import tukey

from .._logging import log_level
from .._mne_private import pick_indices, picked_info, projection_matrix
from .._typing import Array, Verbose
from ..artifacts.events import ratio
from ..artifacts.heart import time_beats
from ..filters.spectra import Reading
from ..filters.stream import Stream
from ..localization.scalp import Scalp
from ..recording.channels import match_channels
from ..recording.reader import Reader, as_list
from ..recording.spans import Span, usual_length
from .meter import Meter, type_scales
from .verdicts import CleaningScores

Instance: TypeAlias = mne.io.BaseRaw | mne.BaseEpochs
_PROBE_SIZE = 0.15  # of the median channel's standard deviation
_PROBE_BAND = (1.0, 40.0)  # Hz
_PROBE_LENGTH = 20.0  # s


def score_cleaning(
    before: Instance,
    after: Instance,
    *,
    picks: Any = None,
    clean: Callable[[Any], Any] | None = None,
    verbose: Verbose = None,
) -> CleaningScores:
    """Measure what a cleaning removed and what it damaged, whoever did it.

    Parameters
    ----------
    before, after : Raw | Epochs
        The same recording, with the same reference and samples. They need not be loaded
        or filtered. The bad spans of ``before`` are left out, and its first good ECG
        channel, if any, times the heartbeat.
    picks : str | array-like | slice | None
        The channels. ``None`` means the data channels that are good in both.
    clean : callable | None
        The fitted cleaning, such as ``ica.apply``, for :func:`probe_lost`.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    scores : CleaningScores
        The scores.

    See Also
    --------
    judge_cleaning, probe_lost

    Examples
    --------
    >>> from mne_spectral_ica.metrics import judge_cleaning, score_cleaning
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> truth = simulate_eeg(artifacts="blink")
    >>> judge_cleaning(score_cleaning(truth.raw, truth.clean)).verdict
    'good'
    >>> judge_cleaning(score_cleaning(truth.raw, truth.raw)).verdict
    'check'
    """
    as_list([before, after])
    shapes = [(len(one), len(one.times), one.info["sfreq"]) for one in (before, after)]
    if shapes[0] != shapes[1]:
        raise ValueError(
            "before and after must have the same samples, epochs and sampling rate. "
            "Crop, resample or drop epochs in both alike."
        )
    names = [before.ch_names[i] for i in pick_indices(before.info, picks, False)]
    names = [
        name for name in names if picks is not None or name not in after.info["bads"]
    ]
    ecg = [before.ch_names[i] for i in mne.pick_types(before.info, ecg=True)[:1]]
    info = picked_info(before.info, match_channels(before.ch_names, names))
    with log_level(verbose):
        reader, other = Reader([before], info), Reader([after], info)
        clock = ecg and Reader(
            [before], picked_info(before.info, match_channels(before.ch_names, ecg))
        )
        stream = Stream(reader, list(reader.good_spans(None, None, True)), n_jobs=1)
        first = [
            b for piece in stream.pieces()[:8] for b in stream.read(piece).blocks()
        ]
        if not first:
            raise ValueError("There are no good data to score: all are bad or flat.")
        meter = Meter(
            info, type_scales(first, info), usual_length(stream.spans) / reader.sfreq
        )

        def measure(readings: list[Reading]) -> Any:
            def blocks(source: Reader) -> list[Any]:
                return [
                    b
                    for one in readings
                    for b in one.blocks(data=source.read(one.wide))
                ]

            own = [block for one in readings for block in one.blocks()]
            beats = time_beats(blocks(clock)) if clock and own else None
            return meter.measure(own, blocks(other), beats)

        with np.errstate(invalid="ignore"):
            start, *rest = filter(None, stream.map_readings(measure, "Scoring"))
            lost = None if clean is None else probe_lost(clean, before, picks=names)
            return meter.scores(sum(rest, start), lost)


def probe_lost(
    clean: Callable[[Any], Any], inst: Instance, *, picks: Any = None
) -> float:
    """Measure how much of a weak, planted brain signal a fitted cleaning loses.

    The probe has a 1/f spectrum from 1 to 40 Hz, at 0.15 of the median channel's size.
    It has the spatial covariance of the data at 8-20 Hz; in EEG with positions, only as
    far as dipoles in the brain can give it. 20 s are cleaned with and without it,
    so the score holds for cleanings that vary in time too.

    Parameters
    ----------
    clean : callable
        Takes a loaded Raw or Epochs, which it may change, and returns the cleaned one.
    inst : Raw | Epochs
        The recording, which is not changed.
    picks : str | array-like | slice | None
        The channels. ``None`` means the good data channels.

    Returns
    -------
    lost : float
        The power of the error in what comes through, over the probe's: 0 if it passes
        whole, and 1 if it is all removed.

    See Also
    --------
    score_cleaning

    Examples
    --------
    Halving the data leaves an error with a quarter of the probe's power.

    >>> from mne_spectral_ica.metrics import probe_lost
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(16, duration=20, n_sources=3).raw
    >>> round(probe_lost(lambda one: one.apply_function(lambda x: x / 2), raw), 2)
    0.25
    """
    with mne.use_log_level("error"):
        part = _middle_part(inst)
        rows = pick_indices(part.info, picks, False)
        data, is_raw = part.get_data(), isinstance(part, mne.io.BaseRaw)
        joined = data[rows] if is_raw else np.hstack(list(data[:, rows]))
        probe = _make_probe(joined, picked_info(part.info, rows))
        if not is_raw:
            probe = np.array(np.split(probe, len(data), axis=1))
        with_probe = data.copy()
        with_probe[..., rows, :] += probe
        outputs = []
        for values in (with_probe, data):
            copy = (
                mne.io.RawArray(values, part.info)
                if is_raw
                else mne.EpochsArray(values, part.info, proj=False)
            )
            outputs.append(clean(copy).get_data(rows))
    error = outputs[0] - outputs[1] - probe
    if not is_raw:
        error, probe = np.hstack(list(error)), np.hstack(list(probe))
    # Beside a huge artifact, a slight change in the filter outweighs the whole probe.
    # No second can lose more than it holds.
    starts = np.arange(0, probe.shape[1], round(part.info["sfreq"]))
    kinds, lost = np.array(part.get_channel_types(rows)), []
    for kind in set(kinds):
        errors, powers = (
            np.add.reduceat((x[kinds == kind] ** 2).sum(0), starts)
            for x in (error, probe)
        )
        lost.append(ratio(np.minimum(errors, powers).sum(), powers.sum()))
    return float(np.mean(lost))


def _middle_part(inst: Instance) -> Any:
    """Copy 20 s from the middle of the longest good span, or of the epochs."""
    size = round(_PROBE_LENGTH * inst.info["sfreq"])
    if isinstance(inst, mne.BaseEpochs):
        count = -(-size // len(inst.times))
        first = max((len(inst.events) - count) // 2, 0)
        return inst[first : first + count].load_data()
    reader = Reader([inst], inst.info)
    span = max(
        reader.good_spans(None, None, True), key=len, default=Span(0, inst.n_times)
    )
    first = span.start + max((len(span) - size) // 2, 0)
    return mne.io.RawArray(reader.read(span.cut(first, first + size)), inst.info)


def _make_probe(data: Array, info: mne.Info) -> Array:
    """Draw the probe for (p, n_times) data, within the directions that they have."""
    freqs = rfftfreq(data.shape[1], 1 / info["sfreq"])
    inside = (freqs >= _PROBE_BAND[0]) & (freqs <= _PROBE_BAND[1])
    spectrum = rfft(
        np.nan_to_num(data - data.mean(1, keepdims=True)) * tukey(data.shape[1], 0.1)
    )
    rng, probe = np.random.default_rng(0), np.zeros(spectrum.shape, complex)
    kinds, names = np.array(info.get_channel_types()), np.array(info["ch_names"])
    for kind in sorted(set(kinds)):
        picks = np.flatnonzero(kinds == kind)
        covariance = _quiet_covariance(spectrum[picks], freqs)
        if kind == "eeg" and (scalp := Scalp.of(info, picks)).placed.all():
            # The parallel sum is small wherever either covariance is.
            dipolar = scalp.expected_covariance()
            dipolar *= np.trace(covariance) / np.trace(dipolar)
            inverse = np.linalg.pinv(covariance + dipolar, 1e-9, hermitian=True)
            covariance = covariance @ inverse @ dipolar
        values, vectors = np.linalg.eigh(covariance)
        root = (vectors * np.sqrt(np.abs(values))) @ vectors.T
        white = rng.standard_normal((len(picks), 2 * inside.sum())).view(complex)
        white = white[np.argsort(np.argsort(names[picks]))]  # whatever their order
        drawn = root @ white / np.sqrt(freqs[inside])
        probe[np.ix_(picks, inside)] = drawn
        # Sizes from medians, which the artifacts do not inflate.
        sizes = [
            np.median(np.abs(irfft(x[picks] * inside, data.shape[1])))
            for x in (spectrum, probe)
        ]
        probe[picks] *= _PROBE_SIZE * ratio(*sizes)
    return projection_matrix(info, info["projs"], info["ch_names"]) @ irfft(
        probe, data.shape[1]
    )


def _quiet_covariance(spectrum: Array, freqs: Array) -> Array:
    """Return the covariance at 8-20 Hz, without the moments of beats and bursts."""
    rhythms = ifft(spectrum[:, (freqs >= 8) & (freqs < 20)])
    power = (np.abs(rhythms) ** 2).sum(0)
    quiet = rhythms[:, power <= np.quantile(power, 0.7)]
    return (quiet @ quiet.conj().T).real
