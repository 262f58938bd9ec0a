"""Whether data suit a fit, checked before a sample is changed."""

import mne
import numpy as np

from .._logging import warn
from .._mne_private import loaded_data, picked_info
from ..recording.channels import check_compatible, match_channels
from ..recording.reader import Reader
from ._fitting import Fit


def check_like(fit: Fit, info: mne.Info) -> None:
    """Refuse data with other channels or another rate; warn of another reference."""
    fitted = fit.ica.info
    match_channels(info["ch_names"], fit.names)
    check_compatible(fitted, info, "The data")
    if not np.isclose(info["sfreq"], fit.sfreq):
        raise ValueError(
            f"The data have a sampling rate of {info['sfreq']:g} Hz, and the fit had "
            f"{fit.sfreq:g}. Clean before you resample, or fit again."
        )
    known = {proj["desc"] for proj in fitted["projs"]}
    new = [
        proj["desc"]
        for proj in info["projs"]
        if proj["active"]
        and proj["desc"] not in known
        and set(proj["data"]["col_names"]) & set(fit.names)
    ]
    if (
        "eeg" in fitted.get_channel_types()
        and info["custom_ref_applied"]
        and not fitted["custom_ref_applied"]
    ):
        new.append("a new reference")
    if new:
        warn(
            f"The data have what the fit lacked ({', '.join(new)}), so the filters no "
            "longer match them. Do that before the fit, or after the cleaning."
        )


def check_finite(inst: mne.io.BaseRaw | mne.BaseEpochs, names: list[str]) -> None:
    """Name any NaN in the good data, before a single sample is changed."""
    if not np.isfinite(loaded_data(inst).sum()):
        reader = Reader(
            [inst], picked_info(inst.info, match_channels(inst.ch_names, names))
        )
        for span in reader.good_spans(None, None, True):
            for piece in reader.chunks(span):
                reader.read_finite(piece)
