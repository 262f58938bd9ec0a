"""What the scripts that draw the manual's pictures share."""

from pathlib import Path

import matplotlib.pyplot as plt
import mne
from PIL import Image

from mne_spectral_ica.recording.electrodes import standard_montage

STATIC = Path(__file__).parent / "_static"
BEFORE, AFTER, BLUE, ORANGE = "#e0584f", "#111111", "#1f63b4", "#e08a2e"

mne.set_log_level("error")
plt.rcParams.update(
    {
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlesize": 11,
        "figure.constrained_layout.use": True,
        "legend.frameon": False,
    }
)


def read_eegbci(subject, run):
    """Read a run of PhysioNet's Motor Movement/Imagery EEG, without its padding."""
    (fname,) = mne.datasets.eegbci.load_data(subject, [run], update_path=False)
    raw = mne.io.read_raw(fname, preload=True)
    mne.datasets.eegbci.standardize(raw)
    return raw.set_montage(standard_montage()).crop(tmax=raw.times[-1] - 1)


def shrink(name):
    """Store a picture with a palette, in a third of the space."""
    with Image.open(STATIC / name) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.FASTOCTREE)
    small.putpalette([255 if v > 249 else v for v in small.getpalette()])  # true white
    small.save(STATIC / name, optimize=True)


def save(fig, name):
    """Write a figure for the manual."""
    fig.savefig(STATIC / name, dpi=110)
    plt.close(fig)
    shrink(name)
