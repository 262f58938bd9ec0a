"""Dipolar components and remaining mutual information on real EEG, 20 components."""

import numpy as np
from common import print_table, read_eegbci, read_eeglab
from mne.preprocessing import ICA

from mne_spectral_ica import AJDC, SMICA
from mne_spectral_ica.analysis._dipoles import fit_maps
from mne_spectral_ica.metrics import dipolarity, pairwise_mutual_information

COUNT = 20
METHODS = {
    'SMICA(refine="picard")': SMICA(COUNT, refine="picard"),
    "SMICA": SMICA(COUNT),
    "JDIAG": AJDC(COUNT, weights="samples"),
    "Picard": ICA(COUNT, method="picard", random_state=0),
    "Picard, ortho=False": ICA(
        COUNT,
        method="picard",
        fit_params={"ortho": False, "extended": True},
        random_state=0,
    ),
    "FastICA": ICA(COUNT, method="fastica", random_state=0),
    "Infomax, extended": ICA(
        COUNT, method="infomax", fit_params={"extended": True}, random_state=0
    ),
}


def summarize(explained, information):
    """Return the share of dipolar maps, and the mean information of a pair."""
    pairs = information[np.triu_indices(len(information), 1)]
    return np.mean(explained > 0.9), 1e3 * pairs.mean()


def score_method(ica, raw):
    ica = ica.copy().fit(raw)
    return summarize(dipolarity(ica), pairwise_mutual_information(ica, raw))


def score_sphering(raw):
    """Score symmetric whitening, which has one map per channel and separates none."""
    data = raw.get_data()
    vectors, sizes, courses = np.linalg.svd(data, full_matrices=False)
    vectors, sizes, courses = vectors[:, :-1], sizes[:-1], courses[:-1]  # the reference
    dipoles = fit_maps(vectors * sizes @ vectors.T, raw.info)
    return summarize(dipoles.gof / 100, pairwise_mutual_information(vectors @ courses))


def main():
    recordings = {
        "EEGLAB": read_eeglab().drop_channels(["EOG1", "EOG2"]),
        "S001R03": read_eegbci(1, 3),
        "S002R03": read_eegbci(2, 3),
    }
    raws = [raw.set_eeg_reference("average") for raw in recordings.values()]
    scores = {
        name: [score_method(ica, raw) for raw in raws] for name, ica in METHODS.items()
    }
    scores["sphering, scaled to 20"] = [score_sphering(raw) for raw in raws]
    rows = []
    for name, values in scores.items():
        shares, information = np.transpose(values)
        counts = (COUNT * shares).round(1)
        ratio = shares.sum() / np.sum(scores["Picard"], axis=0)[0]
        rows.append([name, *counts, counts.sum(), ratio, information.mean()])
    print_table(["method", *recordings, "sum", "/ Picard", "PMI (millinats)"], rows)


if __name__ == "__main__":
    main()
