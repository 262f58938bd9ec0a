"""Dipolar components and mutual information, against the number of components.

python benchmarks/dipolarity.py [dense] [lowpass] [clinical] [amica]

All recordings are of people who were set aside when the settings were chosen. Rivals'
fits are cached. "dense" also draws doc/_static/separation.png, and "amica" needs
``pip install "jamica[jax]"``.
"""

import hashlib
import sys
import time
import warnings
from importlib.metadata import version
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pooch
from common import print_table, timed
from mne.preprocessing import ICA
from real.recordings import child, motor, p300, people, rest
from scipy.linalg import polar, qr
from threadpoolctl import threadpool_limits

from mne_spectral_ica import AJDC, SMICA
from mne_spectral_ica.estimators.patterns import get_patterns
from mne_spectral_ica.localization.dipoles import fit_maps
from mne_spectral_ica.metrics import pairwise_mutual_information

CACHE = pooch.os_cache("mne-spectral-ica") / "benchmarks"
FIGURE = Path(__file__).parents[1] / "doc" / "_static" / "separation.png"
BRAIN = {"fmax": 40, "weights": "samples"}


def ours(kind, **options):
    return lambda raw, count: kind(count, **options).fit(raw)


def stock(method, **fit_params):
    options = {"method": method, "fit_params": fit_params, "random_state": 0}
    return lambda raw, count: ICA(count, **options).fit(raw)


def fit_amica(raw, count):
    from jamica import fit_ica

    return fit_ica(raw, count, random_state=0)


# Each method's function, and the package whose version names a rival's cached fits.
METHODS = {
    "SMICA, brain setting": (ours(SMICA, refine="nonstationary", **BRAIN), None),
    "SMICA, then Picard": (ours(SMICA, refine="picard"), None),
    "SMICA": (ours(SMICA), None),
    "JDIAG": (ours(AJDC, weights="samples"), None),
    "Picard": (stock("picard"), "python-picard"),
    "Extended Infomax": (stock("infomax", extended=True), "mne"),
}


def decompose(fit, package, raw, count):
    """Return the maps, the mutual information of each pair, and the CPU seconds."""
    if package:
        digest = hashlib.sha256(raw.get_data().tobytes()).hexdigest()[:16]
        path = CACHE / f"ica-{package}-{version(package)}-{digest}-{count}.npz"
        if path.exists():
            return tuple(np.load(path).values())
    ica, seconds = timed(lambda: fit(raw, count), clock=time.process_time)
    result = get_patterns(ica), pairwise_mutual_information(ica, raw), seconds
    if package:
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(path, *result)
    return result


def sphere(raw, count):
    """Whiten the principal subspace, keeping each output close to one channel."""
    vectors, sizes, courses = np.linalg.svd(raw.get_data(), full_matrices=False)
    vectors, sizes, courses = vectors[:, :count], sizes[:count], courses[:count]
    channels = qr(vectors.T, pivoting=True)[2][:count]  # the least redundant ones
    rotation = polar(vectors[channels] * sizes)[0]
    information = pairwise_mutual_information(rotation @ courses)
    return vectors * sizes @ rotation.T, information, 0.0


def score(methods, raw, count):
    """Return each method's dipolar maps, mean information and time; then sphering's."""
    results = [decompose(*method, raw, count) for method in methods.values()]
    maps, information, seconds = zip(*results, sphere(raw, count), strict=True)
    gof = fit_maps(np.hstack(maps), raw.info).gof.reshape(-1, count)
    pairs = [1e3 * each[np.triu_indices(count, 1)].mean() for each in information]
    return np.column_stack([(gof > 90).sum(1), pairs, seconds])


def compare(title, raws, count, methods=METHODS):
    """Print sums over the recordings, and the geometric mean of the information."""
    scores = np.array([score(methods, raw, count) for raw in raws])
    dipolar, _, seconds = scores.sum(0).T
    information = np.exp(np.log(scores[..., 1]).mean(0))
    picard = list(methods).index("Picard")
    columns = {
        "method": [*methods, "Sphering"],
        f"dipolar of {count * len(raws)}": dipolar,
        "/ Picard": dipolar / dipolar[picard],
        "PMI (millinats)": information,
        "time / Picard": seconds / seconds[picard],
    }
    print(f"{title}, {count} components")
    print_table(list(columns), zip(*columns.values(), strict=True))
    return 100 * dipolar / (count * len(raws)), information


def dense_recordings():
    return [motor(2, run) for run in (1, 2, 3)] + [p300().crop(0, 105)]


def dense(counts=(10, 20, 30)):
    raws = dense_recordings()
    results = np.array([compare("64 channels", raws, count) for count in counts])
    fig, axes = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
    labels = "Dipolar components (%)", "Mutual information of a pair (millinats)"
    for ax, values, label in zip(axes, results.swapaxes(0, 1), labels, strict=True):
        lines = ax.plot(counts, values[:, :-1], "o-")
        lines += ax.plot(counts, values[:, -1], "k:")
        ax.set(xlabel="Components", xticks=counts, ylabel=label, ylim=(0, None))
    fig.legend(lines, [*METHODS, "Sphering (control)"], loc="outside right center")
    fig.savefig(FIGURE, dpi=90)


def lowpass():
    """Give Picard the same 40 Hz limit, to see how much of the gain is the limit's."""
    raws = [raw.filter(None, 40) for raw in dense_recordings()]
    methods = {name: METHODS[name] for name in ("SMICA, brain setting", "Picard")}
    for count in (10, 20):
        compare("64 channels, low-passed", raws, count, methods)


def clinical():
    compare("Children", [child(index) for index in people(61, True)], 10)
    compare("Adults at rest", [rest(index) for index in people(12, True)], 10)


def amica():
    """AMICA takes minutes, so it gets one short recording."""
    methods = {
        name: METHODS[name]
        for name in ("SMICA, brain setting", "Picard", "Extended Infomax")
    } | {"AMICA": (fit_amica, "jamica")}
    compare("S002R01", [motor(2, 1)], 20, methods)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    studies = {run.__name__: run for run in (dense, lowpass, clinical, amica)}
    if unknown := set(sys.argv[1:]) - set(studies):
        sys.exit(f"Unknown study {sorted(unknown)}; choose from {list(studies)}.")
    with threadpool_limits(1):
        for name in sys.argv[1:] or studies:
            studies[name]()
