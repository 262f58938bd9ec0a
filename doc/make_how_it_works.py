"""Draw the pictures of how_it_works.rst, or those that are named, such as "odds"."""

import sys
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import mne
import numpy as np
from pictures import AFTER, BEFORE, BLUE, ORANGE, read_eegbci, save
from scipy.ndimage import uniform_filter1d
from scipy.signal import butter, sosfiltfilt, welch

from mne_spectral_ica import Cleaner, compute_cospectra
from mne_spectral_ica.brain import KINDS, Head
from mne_spectral_ica.recording.electrodes import standard_montage
from mne_spectral_ica.simulation import simulate_eeg

DATA = Path(mne.get_config("MNE_DATA", "~/mne_data")).expanduser()
SFREQ = 200.0
rng = np.random.default_rng(0)


def band(data, low, high, order=4):
    """Keep some frequencies of simulated data."""
    return sosfiltfilt(butter(order, (low, high), "band", fs=SFREQ, output="sos"), data)


def unit_noise(size, low, high):
    """Draw Gaussian noise of unit variance, mostly within a band."""
    noise = band(rng.standard_normal(size), low, high, order=1)
    return noise / noise.std()


@cache
def read_absences():
    """Read four minutes of a child's EEG, with blinks and three absence seizures."""
    raw = mne.io.read_raw(DATA / "patients" / "absence_raw.fif.gz", preload=True)
    raw.set_annotations(None).crop(1200, 1440).filter(1, None).set_eeg_reference()
    return mne.io.RawArray(raw.get_data(), raw.info)


def draw_traces(ax, raw, names, start, stop, step, color):
    """Draw some channels, ``step`` microvolts apart."""
    data = raw.get_data(names, units="uV", tmin=start, tmax=stop)
    times = np.linspace(start, stop, data.shape[1], endpoint=False)
    offsets = -step * np.arange(len(names))
    lines = ax.plot(times, data.T + offsets, color=color, linewidth=0.7)
    ax.set(xlim=(start, stop), yticks=offsets, yticklabels=names)
    return lines[0]


def draw_maps():
    """Draw maps at random from the model of the cortex and of each artifact."""
    info = read_eegbci(1, 3).info
    head, generator = Head.of(info), np.random.default_rng(1)
    fig, axes = plt.subplots(3, len(KINDS), figsize=(9, 4.4))
    for kind, column in zip(KINDS, axes.T, strict=True):
        mixture = head.covariances(kind)
        for ax in column:
            factor = generator.choice(mixture.factors, p=mixture.weights)
            values = factor @ generator.standard_normal(factor.shape[1])
            mne.viz.plot_topomap(
                values - values.mean(), info, axes=ax, contours=0, show=False
            )
        column[0].set_title("Cortex" if kind == "brain" else kind.capitalize())
    save(fig, "how_maps.png")


def weigh_second(raw, start):
    """Return the main map of one second, and its log odds of being the brain's."""
    data, size = raw.copy().filter(None, 20).get_data(), round(raw.info["sfreq"])
    seconds = np.array(np.split(data, range(size, data.shape[1], size), axis=1)[:-1])
    powers = seconds.var(2).sum(1)
    usual = np.cov(np.hstack(list(seconds[powers < np.median(powers)])))
    vectors, sizes, _ = np.linalg.svd(seconds[start], full_matrices=False)
    main = vectors[:, 0] * sizes[0] / np.sqrt(size)
    main *= np.sign(main[np.abs(main).argmax()])
    # A second holds about eight independent values, whose background blurs the map.
    return main, Head.of(raw.info, usual).log_odds(main[None], usual / 8, freq=3)[0]


def draw_odds():
    """Weigh the main map of three loud seconds."""
    child = mne.io.read_raw(DATA / "children" / "child02_raw.fif.gz", preload=True)
    child.set_montage(standard_montage())
    cases = {
        "A seizure": (read_absences(), 159),
        "A blink": (read_absences(), 179),
        "A movement": (child.filter(1, None).set_eeg_reference(), 111),
    }
    names = ["Fp1", "Fp2", "Fz", "T7", "T8", "Cz", "O1"]
    fig, axes = plt.subplots(2, 3, figsize=(9.5, 5), height_ratios=(2, 1))
    for (title, (raw, start)), (ax, below) in zip(cases.items(), axes.T, strict=True):
        step = (
            1.2
            * np.abs(raw.get_data(names, units="uV", tmin=start, tmax=start + 1)).max()
        )
        draw_traces(ax, raw, names, start - 1, start + 2, step, AFTER)
        ax.axvspan(start, start + 1, color=ORANGE, alpha=0.2, linewidth=0)
        ax.set(title=title, xlabel="Time (s)", xticks=range(start - 1, start + 3))
        main, odds = weigh_second(raw, start)
        mne.viz.plot_topomap(main, raw.info, axes=below, contours=0, show=False)
        side = "the brain" if odds > 0 else "an artifact"
        ratio = float(f"{np.exp(abs(odds)):.1g}")
        below.set_title(f"{ratio:,.0f} to 1 for {side}")
    save(fig, "how_odds.png")


def draw_gaze():
    """Average what two gains leave of a small shift of gaze that follows each event."""
    times = np.arange(-0.25, 1.25, 1 / SFREQ)
    gaze = 4 * np.clip(np.minimum(times - 0.2, 0.9 - times) / 0.05, 0, 1)
    brain = 6 * unit_noise(400 * len(times), 2, 15).reshape(400, -1)
    trials = gaze + brain
    powers = uniform_filter1d(trials**2, round(SFREQ / 2))
    gains = np.maximum(1 - brain.var() / powers, 0)
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 2.7), sharex=True)
    left.plot(times, trials[0], color="0.4", linewidth=0.8, label="With the brain")
    left.plot(times, gaze, color=BEFORE, label="The gaze alone")
    left.set(title="The estimate of gaze in one trial", ylabel="µV", ylim=(-22, 32))
    right.plot(times, trials.mean(0), color=BEFORE, label="Before")
    right.plot(times, ((1 - gains) * trials).mean(0), color=BLUE, label="Wiener gain")
    right.plot(times, 0 * gaze, color=AFTER, label="Gain of one")
    right.set(title="What is left in the average of 400", ylim=(-1, 6.5))
    for ax in (left, right):
        ax.set_xlabel("Time from the event (s)")
        ax.legend(loc="upper center", ncols=3, columnspacing=1)
    save(fig, "how_gaze.png")


def draw_verdict():
    """Remove a seizure's component on purpose, and show what the verdict marks."""
    raw = read_absences()
    cleaner = Cleaner().fit(raw)
    sources = cleaner.ica_.get_sources(raw).get_data(tmin=157, tmax=163)
    sizes = sources.var(1) * (cleaner.ica_.get_components() ** 2).sum(0)
    names = ["Fp1", "Fz", "Cz", "O1"]
    fig, axes = plt.subplots(2, figsize=(9, 5), sharex=True)
    cases = {
        "By default": [],
        "With the seizure's main component excluded": [int(sizes.argmax())],
    }
    for ax, (title, wrong) in zip(axes, cases.items(), strict=True):
        cleaner.ica_.exclude += wrong
        assessment = cleaner.assess(raw)
        shown = {
            "Before": draw_traces(ax, raw, names, 152, 168, 700, BEFORE),
            "After": draw_traces(
                ax, cleaner.apply(raw.copy()), names, 152, 168, 700, AFTER
            ),
        }
        for span in assessment.spans:
            if span["description"] == "removed_brain":
                ends = span["onset"], span["onset"] + span["duration"]
                shown["removed_brain"] = ax.axvspan(*ends, color=BLUE, alpha=0.15, lw=0)
        ax.set_title(title, loc="left")
    axes[-1].set_xlabel("Time (s)")
    fig.legend(shown.values(), shown, loc="outside upper right", ncols=3)
    save(fig, "how_verdict.png")


def draw_cospectra():
    """Show three bands of real EEG as matrices, with their diagonals as maps."""
    raw = read_eegbci(1, 3).set_eeg_reference()
    front = [channel["loc"][1] for channel in raw.info["chs"]]
    raw.reorder_channels([raw.ch_names[index] for index in np.argsort(front)[::-1]])
    bands = {"eyes": (1, 4), "alpha": (10, 14), "muscle": (30, 55)}
    cospectra = compute_cospectra(raw, bands=list(bands.values()))
    fig, axes = plt.subplots(2, 3, figsize=(8.5, 4.6), height_ratios=(3, 2))
    for matrix, (name, (low, high)), (ax, head) in zip(
        cospectra.data, bands.items(), axes.T, strict=True
    ):
        limit = np.quantile(np.diag(matrix), 0.95)
        ax.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit)
        ax.set(title=f"{low}–{high} Hz: {name}", xticks=[], yticks=[])
        ax.set_xlabel("Channels, front to back")
        mne.viz.plot_topomap(
            np.diag(matrix), raw.info, axes=head, contours=0, show=False
        )
    axes[0, 0].set_ylabel("Channels")
    axes[1, 0].set_ylabel("Power\n(the diagonal)")
    save(fig, "how_cospectra.png")


def draw_separation():
    """Mix two Gaussian sources, and look at the mixture in two bands."""
    sources = np.array([unit_noise(40_000, 8, 12), unit_noise(40_000, 20, 80)])
    angles = np.radians([20, 110])
    patterns = np.array([np.cos(angles), np.sin(angles)])
    data = patterns @ sources
    fig, (left, *others) = plt.subplots(
        1, 4, figsize=(10.5, 2.9), width_ratios=(1.4, 1, 1, 1)
    )
    freqs, spectra = welch(sources, SFREQ, nperseg=200)
    for spectrum, color, name in zip(
        spectra, (BLUE, ORANGE), ("Alpha", "Muscle"), strict=True
    ):
        left.plot(freqs, spectrum / spectrum.max(), color=color, label=name)
    left.set(
        title="Two sources",
        xlabel="Frequency (Hz)",
        ylabel="Power",
        yticks=[],
        xlim=(0, 90),
    )
    left.legend(loc="center", bbox_to_anchor=(0.5, 0.2))
    views = {
        "All frequencies": data,
        "8–12 Hz": band(data, 8, 12),
        "30–60 Hz": band(data, 30, 60),
    }
    for ax, (title, points) in zip(others, views.items(), strict=True):
        ax.plot(*(points[:, ::20] / points.std()), ".", color="0.4", markersize=1.5)
        for pattern, color in zip(patterns.T, (BLUE, ORANGE), strict=True):
            ax.axline((0, 0), pattern, color=color, linewidth=1.2)
        ax.set(
            title=title,
            xlim=(-4, 4),
            ylim=(-4, 4),
            aspect="equal",
            xticks=[],
            yticks=[],
        )
        ax.set(xlabel="Channel 1", ylabel="Channel 2")
    save(fig, "how_separation.png")


def draw_wiener():
    """Show the Wiener gain for simulated blinks over brain activity."""
    times = np.arange(0, 120, 1 / SFREQ)
    peaks = np.arange(1.5, 119, 4.0) + rng.uniform(-0.5, 0.5, 30)
    blinks = 14 * np.exp(-(((times - peaks[:, None]) / 0.07) ** 2) / 2).sum(0)
    brain = unit_noise(len(times), 0.3, 8) + 0.8 * unit_noise(len(times), 9, 11)
    freqs, spectra = welch(np.array([blinks, brain]), SFREQ, nperseg=400)
    fig, (left, right) = plt.subplots(1, 2, figsize=(9, 2.7), sharex=True)
    for spectrum, color, name in zip(
        spectra, (BEFORE, BLUE), ("Blinks", "Brain"), strict=True
    ):
        left.plot(freqs[1:], 10 * np.log10(spectrum[1:]), color=color, label=name)
    left.set(title="What a blink component holds", ylabel="Power (dB)", ylim=(-30, 5))
    right.axhline(1, color="0.5", linestyle="--", label="Ordinary ICA")
    right.plot(
        freqs[1:], (spectra[0] / spectra.sum(0))[1:], color=AFTER, label="Wiener filter"
    )
    right.set(title="The share that is removed", ylim=(-0.03, 1.08))
    for ax in (left, right):
        ax.set(xlim=(0, 20), xticks=range(0, 21, 5), xlabel="Frequency (Hz)")
        ax.legend(loc="center right" if ax is right else "upper right")
    save(fig, "how_wiener.png")


def draw_time():
    """Show what two filters take from real EEG, with the same components."""
    raw = read_eegbci(1, 3).filter(1, None)
    cleaner = Cleaner(steps="eyes").fit(raw)
    ica, row = cleaner.ica_, raw.ch_names.index("Fp1")
    data = raw.get_data()
    rows = {
        "Fp1 as recorded": data[row],
        "Removed by a filter that is fixed in time (ica.apply)": data[row]
        - ica.apply(raw.copy()).get_data()[row],
        "Removed by a filter that varies in time (Cleaner)": data[row]
        - cleaner.apply(raw.copy()).get_data()[row],
    }
    shown = (raw.times >= 40) & (raw.times < 52)
    fig, axes = plt.subplots(3, figsize=(9, 4.2), sharex=True, sharey=True)
    for ax, (title, values) in zip(axes, rows.items(), strict=True):
        color = AFTER if ax is axes[0] else BEFORE
        ax.plot(raw.times[shown], 1e6 * values[shown], color=color, linewidth=0.7)
        ax.set(ylabel="µV", xlim=(40, 52))
        ax.set_title(title, loc="left")
    axes[-1].set_xlabel("Time (s)")
    save(fig, "how_time.png")


def draw_steps():
    """Give each step one simulated fault of its kind."""
    faults = {
        "channels": "a noisy channel",
        "line": "mains hum",
        "components": "blinks",
        "bursts": "a movement",
        "muscle": "a tense muscle",
    }
    fig, axes = plt.subplots(5, figsize=(9, 6.5))
    for ax, (step, fault) in zip(axes, faults.items(), strict=True):
        kind = {"line": "line", "components": "blink"}.get(step, ())
        truth = simulate_eeg(32, sfreq=SFREQ, n_sources=40, artifacts=kind)
        data, clean = truth.raw.get_data(), truth.clean.get_data()
        size, row = clean.std(), truth.raw.ch_names.index("T7")
        if step == "channels":
            data[row] = 4 * size * unit_noise(data.shape[1], 1, 60)
        elif step == "bursts":
            pulse = np.hanning(100) * unit_noise(100, 3, 9)
            data[:, 6000:6100] += 5 * size * np.outer(rng.standard_normal(32), pulse)
        elif step == "muscle":
            data[row] += 1.5 * size * band(rng.standard_normal(data.shape[1]), 28, 90)
        raw = mne.io.RawArray(data, truth.raw.info)
        after = Cleaner(steps=step).fit(raw).apply(raw.copy()).get_data()
        row, peak = np.unravel_index(
            np.abs(data - clean)[:, 400:-400].argmax(), (32, data.shape[1] - 800)
        )
        shown, times = slice(peak + 100, peak + 700), np.arange(600) / SFREQ
        for values, color, width, label in (
            (data, BEFORE, 0.7, "Before"),
            (clean, "#9cc3ef", 3, "The brain alone"),
            (after, AFTER, 0.7, "After"),
        ):
            ax.plot(
                times,
                1e6 * values[row, shown],
                color=color,
                linewidth=width,
                label=label,
            )
        ax.set(ylabel="µV", xlim=(0, 3))
        ax.set_title(f'"{step}": {fault}', loc="left")
        ax.tick_params(labelbottom=ax is axes[-1])
    axes[-1].set_xlabel("Time (s)")
    fig.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=3)
    save(fig, "how_steps.png")


PICTURES = "maps odds gaze verdict cospectra separation wiener time steps".split()
for picture in sys.argv[1:] or PICTURES:
    globals()[f"draw_{picture}"]()
