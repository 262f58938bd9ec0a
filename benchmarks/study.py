"""What the command costs beyond cleaning, and a study on a Dask cluster.

python benchmarks/study.py [command] [cluster]
"""

import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from pathlib import Path

import mne
import numpy as np
from common import print_table

from mne_spectral_ica import Cleaner, clean_file, clean_study, summarize_study
from mne_spectral_ica.simulation import simulate_eeg
from mne_spectral_ica.study.summary import Summary

COMMAND = [sys.executable, "-m", "mne_spectral_ica"]
BARE = ["--no-report", "--no-dipoles"]
N_RECORDINGS, N_WORKERS = 200, 2


def children_seconds():
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(*arguments):
    """Return the processor seconds of a command."""
    before = children_seconds()
    subprocess.run([*map(str, arguments)], check=True, capture_output=True)
    return children_seconds() - before


def command():
    """Time the command on two real minutes, and its parts. Take the best of two."""
    (path,) = mne.datasets.eegbci.load_data(1, [3], update_path=False)
    with tempfile.TemporaryDirectory() as out:
        clean = [*COMMAND, "clean", path, "--out", out, "--overwrite"]
        apply = [*COMMAND, "apply", path, "--out", out, "--overwrite", "--exclude", 0]
        cases = {
            "clean --no-report --no-dipoles": [*clean, *BARE],
            "clean --no-dipoles": [*clean, "--no-dipoles"],
            "clean": clean,
            "apply": apply,
            "--help": [*COMMAND, "--help"],
            "import of MNE's ICA": [
                sys.executable,
                "-c",
                "import mne.preprocessing.ica",
            ],
        }
        rounds = [[run(*case) for case in cases.values()] for _ in range(2)]
        seconds = dict(zip(cases, np.min(rounds, 0), strict=True))
        raw = mne.io.read_raw(next(Path(out).glob("*_raw.fif")))
        raw = mne.io.RawArray(mne.io.read_raw(path).get_data(), raw.info)
    start = time.process_time()
    Cleaner().fit(raw).apply(raw)
    seconds["Cleaner's fit and apply"] = time.process_time() - start
    bare = seconds["clean --no-report --no-dipoles"]
    rows = [[name, value, value / bare] for name, value in seconds.items()]
    print_table(["Case", "Seconds", "Over the first"], rows)


def cluster():
    """Clean many tiny recordings on a local cluster, and kill a worker on the way."""
    import distributed

    options = dict(n_components=5, report=False, dipoles=False, write_failed=True)
    with tempfile.TemporaryDirectory() as folder:
        raw = simulate_eeg(
            8, sfreq=128, duration=12 + N_RECORDINGS, artifacts="blink"
        ).raw
        fnames = [Path(folder, f"{i:03}_raw.fif") for i in range(N_RECORDINGS)]
        for index, fname in enumerate(fnames):
            raw.save(fname, tmin=index, tmax=index + 11)
        clean_file(fnames[0], Path(folder, "warm"), **options)
        start = time.process_time()
        for fname in fnames[:10]:
            clean_file(fname, Path(folder, "alone"), **options)
        alone = (time.process_time() - start) / 10

        out = Path(folder, "out")
        with (
            distributed.LocalCluster(
                n_workers=N_WORKERS,
                threads_per_worker=1,
                host="127.0.0.1",
                scheduler_port=0,
                dashboard_address=None,
                silence_logs=60,
            ) as local,
            distributed.Client(local) as client,
        ):
            client.run(exec, "import mne_spectral_ica.study.run", {})
            victim = min(client.run(os.getpid).values())
            killer = threading.Thread(
                target=kill_halfway, args=(victim, out), daemon=True
            )
            killer.start()
            start, own = time.perf_counter(), time.process_time()
            with distributed.get_task_stream(client) as tasks:
                results = clean_study(fnames, out, scheduler=client, **options)
            wall, own = time.perf_counter() - start, time.process_time() - own
            busy = sum(
                s["stop"] - s["start"] for t in tasks.data for s in t["startstops"]
            )
            was_killed = victim not in client.run(os.getpid).values()
        table = summary_seconds(results[0], Path(folder, "many"), 10_000)
    rows = [
        ["Results", dict(Counter(result.status for result in results))],
        ["A worker was killed", was_killed],
        ["Recordings a minute", 60 * N_RECORDINGS / wall],
        ["Share of the workers' time in jobs", busy / (N_WORKERS * wall)],
        ["One recording alone, processor s", alone],
        ["Scheduler, client and summary, processor s a recording", own / N_RECORDINGS],
        ["One summary of 10,000 rows, processor s", table],
    ]
    print_table(["Measure", "Value"], rows)


def kill_halfway(pid, out):
    while len(list(out.glob("*_clean.json"))) < N_RECORDINGS / 2:
        time.sleep(1)
    os.kill(pid, 9)


def summary_seconds(result, out, count):
    """Time one rewriting of the table and the page of a large study."""
    out.mkdir()
    stem = result.fname.stem
    record = result.outputs["cleaned"].with_name(f"{stem}_clean.json").read_text()
    for index in range(count):
        (out / f"{index}_clean.json").write_text(record.replace(stem, str(index)))
        (out / f"{index}_clean_raw.fif").touch()
    summarize_study(out)  # which reads every record once
    start = time.process_time()
    Summary(out).write()
    return time.process_time() - start


PARTS = {"command": command, "cluster": cluster}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        PARTS[part]()
