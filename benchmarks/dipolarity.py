"""Dipolar components and remaining mutual information on real EEG, 20 components."""

import numpy as np
from common import print_table, read_eegbci, read_eeglab
from mne.preprocessing import ICA
from scipy.linalg import polar, qr

from mne_spectral_ica import AJDC, SMICA
from mne_spectral_ica.localization.dipoles import fit_maps
from mne_spectral_ica.metrics import dipolarity, pairwise_mutual_information

COUNT = 20
METHODS = {
    'SMICA(refine="picard")': SMICA(COUNT, refine="picard"),
    "SMICA": SMICA(COUNT),
    "JDIAG": AJDC(COUNT, weights="samples"),
    "Picard": ICA(COUNT, method="picard", random_state=0),
    "FastICA": ICA(COUNT, method="fastica", random_state=0),
    "Infomax, extended": ICA(
        COUNT, method="infomax", fit_params={"extended": True}, random_state=0
    ),
}


def summarize(explained, information):
    """Return the number of dipolar maps, and the mean information of a pair."""
    pairs = information[np.triu_indices(COUNT, 1)]
    return np.sum(explained > 0.9), 1e3 * pairs.mean()


def score_method(ica, raw):
    ica = ica.copy().fit(raw)
    return summarize(dipolarity(ica), pairwise_mutual_information(ica, raw))


def score_sphering(raw):
    """Whiten the principal subspace, keeping each output close to one channel."""
    vectors, sizes, courses = np.linalg.svd(raw.get_data(), full_matrices=False)
    vectors, sizes, courses = vectors[:, :COUNT], sizes[:COUNT], courses[:COUNT]
    channels = qr(vectors.T, pivoting=True)[2][:COUNT]  # the least redundant ones
    rotation = polar(vectors[channels] * sizes)[0]
    dipoles = fit_maps(vectors * sizes @ rotation.T, raw.info)
    return summarize(dipoles.gof / 100, pairwise_mutual_information(rotation @ courses))


def compare(recordings):
    raws = [raw.set_eeg_reference("average") for raw in recordings.values()]
    scores = {
        name: [score_method(ica, raw) for raw in raws] for name, ica in METHODS.items()
    }
    scores["sphering"] = [score_sphering(raw) for raw in raws]
    rows = []
    for name, values in scores.items():
        counts, information = np.transpose(values)
        ratio = counts.sum() / np.sum(scores["Picard"], axis=0)[0]
        rows.append([name, *counts, counts.sum(), ratio, information.mean()])
    print_table(["method", *recordings, "sum", "/ Picard", "PMI (millinats)"], rows)


def main():
    eeglab = read_eeglab().drop_channels(["EOG1", "EOG2"])
    compare({"EEGLAB": eeglab} | {f"S00{s}R03": read_eegbci(s, 3) for s in (1, 2)})
    compare({f"S00{s}R0{run}": read_eegbci(s, run) for s in (1, 2) for run in (1, 2)})


if __name__ == "__main__":
    main()
