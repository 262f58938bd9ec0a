"""Draw the picture of the README: real EEG, before and after the default cleaning."""

import matplotlib.pyplot as plt
import numpy as np
from pictures import AFTER, BEFORE, read_eegbci, save

from mne_spectral_ica import Cleaner

NAMES = ["Fp1", "Fp2", "F7", "F8", "Fz", "T7", "T8", "Cz", "Pz", "Oz"]
START, STOP, STEP = 10, 20, 300  # s, s and µV

raw = read_eegbci(1, 3).filter(1, None)
cleaner = Cleaner().fit(raw)
print(cleaner)
cleaned = cleaner.apply(raw.copy())

fig, axes = plt.subplot_mosaic("ab;ac", figsize=(10.5, 4.6), width_ratios=(3, 1))
offsets = -STEP * np.arange(len(NAMES))
for inst, color, label in ((raw, BEFORE, "Before"), (cleaned, AFTER, "After")):
    data = inst.get_data(NAMES, units="uV", tmin=START, tmax=STOP)
    times = np.linspace(START, STOP, data.shape[1], endpoint=False)
    axes["a"].plot(times, data.T + offsets, color=color, linewidth=0.7)
    for key, name in zip("bc", ("Fp1", "T8"), strict=True):
        spectrum = inst.compute_psd(picks=name, fmin=1, fmax=75, n_fft=320)
        levels = 10 * np.log10(1e12 * spectrum.get_data()[0])
        axes[key].plot(spectrum.freqs, levels, color=color, linewidth=1, label=label)
        axes[key].set(title=f"{name}, whole run", ylabel="dB re 1 µV²/Hz")
axes["a"].set(xlim=(START, STOP), xlabel="Time (s)", yticks=offsets, yticklabels=NAMES)
axes["a"].set_title(f"10 of 64 channels, {STEP} µV apart")
axes["a"].spines["left"].set_visible(False)
axes["b"].legend()
axes["c"].set_xlabel("Frequency (Hz)")
save(fig, "overview.png")
