"""Weak sources planted in real EEG: multi-band against wide-band ICA.

Follows section 3.1 of Jonmohamadi and Muthukumaraswamy (2018).
Run: python benchmarks/multiband.py [--stages]
"""

import sys
import warnings
from pathlib import Path

import mne
import numpy as np
from common import print_table, read_eegbci

from mne_spectral_ica import SOBI, MultiBandICA

# The paper's table 1: MNI position (m), moment, and share of the background's norm.
POSITIONS = np.array([[0, 3, 0], [-4, 2, 2], [0, -6, 3]]) / 100
MOMENTS = np.array([[0, 1, 0], [0, 0, 1], [1, 1, 1]])
SIZES = np.array([0.04, 0.04, 0.1])
FREQS = (30, 12, 5)
RUNS = [(subject, run) for subject in (1, 2) for run in (1, 2, 3)]
FSAVERAGE_TRANS = Path(mne.__file__).parent / "data/fsaverage/fsaverage-trans.fif"


def dipole_maps(info):
    """Compute the three maps in a spherical head that is fitted to the cap."""
    sphere = mne.make_sphere_model("auto", "auto", info)
    trans = mne.read_trans(FSAVERAGE_TRANS)
    to_head = mne.transforms.invert_transform(trans)
    positions = mne.transforms.apply_trans(to_head, POSITIONS)
    moments = mne.transforms.apply_trans(to_head, MOMENTS, move=False)
    moments /= np.linalg.norm(moments, axis=1, keepdims=True)
    dipoles = mne.Dipole(np.arange(3.0), positions, np.ones(3), moments, np.ones(3))
    return mne.make_forward_dipole(dipoles, sphere, info)[0]["sol"]["data"]


def plant(background, freqs):
    """Add three sine waves, and return the recording and their time courses."""
    data = background.get_data()
    waves = np.sin(2 * np.pi * np.outer(freqs, background.times))
    maps = dipole_maps(background.info).astype(float)
    maps *= SIZES * np.linalg.norm(data) / np.linalg.norm(maps, axis=0)
    data += maps @ (waves / np.linalg.norm(waves, axis=1, keepdims=True))
    return mne.io.RawArray(data, background.info), waves


def snr(ica, raw, waves):
    """Return r²/(1 - r²) of the component that is most like each wave."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(?s).*same spectrum")
        sources = ica.fit(raw).get_sources(raw).get_data()
    best = (np.corrcoef(waves, sources)[:3, 3:] ** 2).max(1)
    return best / (1 - best)


def compare():
    variants = {
        "15 per band (default)": MultiBandICA(),
        "10 per band": MultiBandICA(10),
        "20 per band": MultiBandICA(20),
        "15, edges at 12 and 30 Hz": MultiBandICA(bands=[0, 4, 8, 12, 30, 55, 80]),
    }
    planted = [plant(read_eegbci(*run), FREQS) for run in RUNS]
    wide = np.array([snr(SOBI(), *one) for one in planted])
    found = {
        name: np.array([snr(ica, *one) for one in planted])
        for name, ica in variants.items()
    }
    names = [f"{freq} Hz" for freq in FREQS]
    rows = [
        [f"S{subject:03}R{run:02}", *map("{:.3g} -> {:.3g}".format, before, after)]
        for (subject, run), before, after in zip(
            RUNS, wide, found["15 per band (default)"], strict=True
        )
    ]
    print("SNR of wide-band SOBI -> multi-band SOBI")
    print_table(["Background", *names], rows)
    rows = [
        [name]
        + [f"{np.median(r):.3g} ({r.min():.3g}-{r.max():.3g})" for r in (one / wide).T]
        for name, one in found.items()
    ]
    print("Multi-band over wide-band SNR: median (range)")
    print_table(["Components", *names], rows)


def compare_stages():
    raw, waves = plant(read_eegbci(1, 3), FREQS)
    methods = {
        "SOBI, 10 per band": MultiBandICA(10),
        "SOBI, MDL": MultiBandICA("mdl"),
        "SOBI, Guttman-Kaiser": MultiBandICA("guttman_kaiser"),
    } | {
        f"{name}, 10 per band": MultiBandICA(10, algorithm=name)
        for name in ("picard", "infomax", "fastica")
    }
    rows = []
    for name, ica in methods.items():
        values = snr(ica, raw, waves)
        single = np.isin(ica.component_bands_ @ [1, 1j], ica.filter_bands_ @ [1, 1j])
        rows.append([name, *values, len(single), single.sum(), ica.converged_])
    print("SNR on S001R03")
    print_table(
        [
            "Method",
            *(f"{f} Hz" for f in FREQS),
            "Components",
            "In one band",
            "Converged",
        ],
        rows,
    )


if __name__ == "__main__":
    if "--stages" in sys.argv:
        compare_stages()
    else:
        compare()
