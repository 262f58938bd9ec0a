"""Peak memory of fits and of apply by tracemalloc, and the command's resident memory.

python benchmarks/memory.py [streaming] [apply] [meg-memory] [command] [night]

``night`` runs only when it is named. It needs Linux, and 8 GB of temporary files.
"""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from pathlib import Path

import mne
from common import print_table, read_eegbci, timed

from mne_spectral_ica import AJDC, SMICA, SOBI
from mne_spectral_ica.simulation import simulate_eeg


def peak_megabytes(function):
    tracemalloc.start()
    function()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(function):
    """Tracing slows a program, so time and memory come from separate runs."""
    return timed(function, 2)[1], peak_megabytes(function)


def streaming():
    raw = simulate_eeg(64, sfreq=250, duration=3000, n_sources=20).raw
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = Path(folder, "short_raw.fif"), Path(folder, "long_raw.fif")
        raw.save(paths[0], tmax=300)
        raw.save(paths[1])
        files = [mne.io.read_raw(path) for path in paths]
        for cls in (SMICA, AJDC, SOBI):
            short, long = (measure(lambda c=cls, f=f: c(20).fit(f)) for f in files)
            ratios = long[1] / short[1], long[0] / short[0]
            rows.append([cls.__name__, short[1], long[1], *ratios])
    header = ["Method", "MB, 5 min", "MB, 50 min", "Memory ratio", "Time ratio"]
    print_table(header, rows)


def apply():
    rows = []
    for minutes in (2, 20):
        raw = simulate_eeg(64, sfreq=250, duration=60 * minutes, n_sources=20).raw
        ours = SMICA(20).fit(raw)
        theirs = mne.preprocessing.ICA(20, method="picard", random_state=0)
        theirs.fit(raw, stop=20_000)
        for count in (3, 19):
            mine, stock = (
                measure(lambda i=ica, r=raw, n=count: i.apply(r, exclude=[*range(n)]))
                for ica in (ours, theirs)
            )
            rows.append([minutes, count, mine[0] / stock[0], mine[1] / stock[1]])
    print_table(["Minutes", "Removed", "Time / stock's", "Memory / stock's"], rows)


def meg_memory():
    raw = simulate_eeg(306, sfreq=250, duration=600, n_sources=60).raw
    peak = peak_megabytes(lambda: SMICA(60).fit(raw))
    size = 306 * raw.n_times * 8 / 1e6
    print_table(["Case", "Data, MB", "Fit's peak, MB"], [["306 channels", size, peak]])


def write_long(path, minutes, sfreq):
    """Repeat four real runs of one person, without loading the result."""
    raw = mne.concatenate_raws([read_eegbci(1, run) for run in (3, 4, 7, 8)])
    raw.set_annotations(None).resample(sfreq).save(part := path.with_name("a_raw.fif"))
    count = int(60 * minutes / raw.duration) + 1
    long = mne.concatenate_raws([mne.io.read_raw(part) for _ in range(count)])
    long.set_annotations(None).save(path, tmax=60 * minutes)


def run_command(minutes, sfreq, cap=None):
    """Return the minutes, and the command's peak megabytes and processor seconds.

    ``cap`` limits its address space, in bytes.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "long_raw.fif")
        write_long(path, minutes, sfreq)
        # The peak of a child starts at its parent's size, so Linux is asked directly.
        script = f"""if True:
            import resource, sys
            if {cap}:
                resource.setrlimit(resource.RLIMIT_AS, ({cap}, {cap}))
            from mne_spectral_ica.cli import main
            status = main()
            print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
            sys.exit(status)
        """
        before = sum(os.times()[2:4])
        arguments = [sys.executable, "-c", script, "clean", path, "--out", folder]
        lines = subprocess.check_output(arguments, text=True).splitlines()
        seconds = sum(os.times()[2:4]) - before
        cleaned = mne.io.read_raw(Path(folder, "long_raw_clean_raw.fif"))
        assert cleaned.n_times == mne.io.read_raw(path).n_times
        assert Path(folder, "long_raw_report.html").exists()
    return [minutes, int(lines[-1]) * 1024 / 1e6, seconds]


def command():
    rows = [run_command(minutes, 160) for minutes in (12, 120)]
    ratios = ["Ratio", *(long / short for short, long in zip(*rows, strict=True))]
    print_table(["Minutes", "Peak, MB", "Seconds"], [*rows, ratios[:1] + ratios[2:]])


def night():
    print_table(["Minutes", "Peak, MB", "Seconds"], [run_command(480, 500, 2 * 10**9)])


PARTS = {
    "streaming": streaming,
    "apply": apply,
    "meg-memory": meg_memory,
    "command": command,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        (PARTS | {"night": night})[part]()
