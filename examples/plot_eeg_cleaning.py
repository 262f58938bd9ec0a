"""
Clean real EEG
==============

Two minutes of 64-channel EEG hold blinks and muscle activity, and no EOG
channel. A :class:`~mne_spectral_ica.Cleaner` finds and removes them with no settings.
The data are from the PhysioNet EEG Motor Movement/Imagery set (Schalk et al. 2004).
"""

# %%
# Fit, and read the verdict
# -------------------------

import matplotlib.pyplot as plt
import mne

from mne_spectral_ica import Cleaner

mne.set_log_level("warning")
(path,) = mne.datasets.eegbci.load_data(2, [3], update_path=False)
raw = mne.io.read_raw_edf(path, preload=True).crop(tmax=122)  # the end is padding
mne.datasets.eegbci.standardize(raw)
builtin = mne.channels.get_builtin_montages()
raw.set_montage("colin27_1005" if "colin27_1005" in builtin else "standard_1005")

cleaner = Cleaner().fit(raw)
print(cleaner)

# %%
# Before and after
# ----------------
# Most of each blink leaves the frontal channel, and much of the muscle activity leaves
# the temporal one. The parietal channel hardly changes below 20 Hz.

cleaned = cleaner.apply(raw.copy())

fig, axes = plt.subplots(
    3, 2, figsize=(9, 6), width_ratios=[2, 1], layout="constrained"
)
for (trace, spectrum), name in zip(axes, ["Fp1", "T7", "Pz"], strict=True):
    for inst, label, color in [(raw, "before", "0.65"), (cleaned, "after", "C0")]:
        data, times = inst.get_data(name, tmax=15, units="uV", return_times=True)
        trace.plot(times, data[0], color=color, linewidth=0.6, label=label)
        psd = inst.compute_psd(fmin=1, fmax=75, picks=name, n_fft=320, window="hann")
        spectrum.semilogy(psd.freqs, 1e12 * psd.get_data()[0], color=color)
    trace.set_ylabel(f"{name} (µV)")
    spectrum.set_ylabel("µV²/Hz")
trace.set_xlabel("Time (s)")
spectrum.set_xlabel("Frequency (Hz)")
axes[0, 0].legend(loc="upper right", ncols=2)

# %%
# What was removed, and when
# --------------------------
# Each removed component has a label and a reason.

print(cleaner.artifacts_)
cleaner.ica_.plot_spectra(cleaner.ica_.exclude)

# %%
# The cleaning varies in time. It takes much during an artifact, and little in between;
# only the muscle's filter is steady. "components" includes the eyes and the heart.

(assessment,) = cleaner.assessments_
fig, ax = plt.subplots(figsize=(9, 3), layout="constrained")
for step, power in assessment.removed.items():
    ax.plot(assessment.times, power, linewidth=0.8, label=step)
ax.set_yscale("symlog", linthresh=0.1)
ax.set(xlabel="Time (s)", ylabel="Power removed / background", ylim=(0, None))
ax.legend(ncols=3, loc="upper left")
plt.show()
