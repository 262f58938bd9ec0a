"""Label the components of an ICA on a recording."""

from typing import Any

from mne.preprocessing import ICA

from .._logging import log_level
from .._mne_private import picked_info
from .._typing import Verbose
from ..estimators.patterns import check_fitted
from ..estimators.whole_cap import fitted_part
from ..filters.stream import Stream
from ..recording.channels import check_compatible, match_channels
from ..recording.reader import Reader, as_list
from ._result import Artifacts
from .labelling import Names, Search, label_components


def find_artifacts(
    ica: ICA,
    inst: Any,
    *,
    eog: Names = None,
    ecg: Names = None,
    reference: Names = None,
    line_freq: float | None = None,
    kinds: Names = None,
    verbose: Verbose = None,
) -> Artifacts:
    """Find the components that are artifacts, and say why.

    Each kind of artifact is weighed against the brain, by the component's map,
    waveform and spectrum. :doc:`/artifacts` describes the model.

    Parameters
    ----------
    ica : mne.preprocessing.ICA
        A fitted estimator of this package, or a stock ICA. It is not changed.
    inst : Raw | Epochs | list of Raw | list of Epochs
        Data with the fitted channels, filtered or not, loaded or not. They are not
        changed. All good spans are read, and those of a list are pooled.
    eog, ecg : str | list of str | None
        The channels that record the eyes and the heart, of any type. ``None`` means
        the good channels of that type, and ``[]`` none. Neither is needed.
    reference : str | list of str | None
        Channels that record only artifacts. A component is excluded when together
        they explain over 13 % of its variance. ``None`` means the good MEG reference
        channels, if MEG was fitted without them; those must explain over half.
    line_freq : float | None
        The mains frequency in Hz. ``None`` means ``inst.info["line_freq"]``, or both
        50 and 60 Hz if that is not set.
    kinds : str | list of str | None
        What to look for, among ``"blink"``, ``"saccade"``, ``"heartbeat"``,
        ``"muscle"``, ``"line"``, ``"channel_noise"`` and ``"reference"``. ``None``
        means all.
    verbose : bool | str | int | None
        MNE's logging level.

    Returns
    -------
    artifacts : Artifacts
        The components to exclude, and each component's label, probabilities and
        reason.

    See Also
    --------
    Cleaner : Fits, labels and cleans in one go.
    find_artifacts_iclabel

    References
    ----------
    Lee, Shen and Truong (2022), Nonparametric independent component analysis for the
    sources with mixed spectra: the rule for reference channels.

    Examples
    --------
    >>> from mne_spectral_ica import SMICA, find_artifacts
    >>> from mne_spectral_ica.simulation import simulate_eeg
    >>> raw = simulate_eeg(artifacts="blink").raw
    >>> ica = SMICA(7).fit(raw, verbose=False)
    >>> artifacts = find_artifacts(ica, raw, verbose=False)
    >>> [artifacts.labels[index] for index in artifacts.exclude]
    ['blink']
    """
    check_fitted(ica)
    ica = fitted_part(ica)
    insts = as_list(inst)
    search = Search.of(ica.info, insts, eog, ecg, reference, line_freq, kinds)
    check_compatible(ica.info, insts[0].info, "The data")
    names = list(dict.fromkeys([*ica.ch_names, *search.channels]))
    with log_level(verbose):
        info = picked_info(insts[0].info, match_channels(insts[0].ch_names, names))
        reader = Reader(insts, info)
        stream = Stream(reader, list(reader.good_spans(None, None, True)))
        return label_components(ica, stream, search)
