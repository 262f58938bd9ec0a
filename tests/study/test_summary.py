"""The summary follows the records, whichever command wrote them."""

import os
import shutil
import subprocess
import sys
import threading

import pytest

from mne_spectral_ica import summarize_study
from mne_spectral_ica.study import commands
from mne_spectral_ica.study._locks import BusyError, locked
from mne_spectral_ica.study._runners import run_here


def statuses(table):
    return {row["name"]: row["status"] for row in table("summary.tsv")}


def test_a_command_within_another(raw, save, clean, table, out, monkeypatch):
    raw.crop(0, 10)
    first = [save("s1/rec.fif", raw), save("s1/gone.fif").with_name("typo.fif")]
    waiting, seen = [save("s2/rec.fif", raw.crop(0, 9))], []

    def run(jobs, n_jobs):
        if waiting:
            assert clean(waiting.pop(), "--n-jobs", 1, "--steps", "line").status == 0
            seen.append(statuses(table))
        yield from ((job, run_here(job)) for job in jobs)

    monkeypatch.setattr(commands, "run_in_processes", run)
    assert clean(*first, "--steps", "line").status == 1
    assert seen == [{"rec": "unfinished", "s2/rec": "cleaned"}]
    expected = {"rec": "cleaned", "s2/rec": "cleaned"}
    assert statuses(table) == expected | {"typo": "failed"}

    # A run that is refused takes no row away, and nor does a lost summary.
    assert "other options" in clean(first[0], "--n-jobs", 1).only_error()
    assert statuses(table) == expected
    assert "The last run left these outputs" in table("summary.tsv")[0]["warnings"]
    for name in (".study.json", "summary.tsv", "s2/rec_clean_raw.fif"):
        (out / name).unlink()
    (out / "methods.txt").write_text("Mine.")
    shutil.copytree(out / "s2", out / "older")
    with pytest.warns(RuntimeWarning, match="methods.txt is not ours"):
        summarize_study(out)
    assert statuses(table) == expected | {"s2/rec": "unfinished"}
    assert (out / "methods.txt").read_text() == "Mine."
    (out / "rec_clean.json").write_text("{")
    (out / "methods.txt").unlink()
    summarize_study(out)
    assert statuses(table) == {"s2/rec": "unfinished"}


def test_a_lock_admits_one_at_a_time(tmp_path):
    path, count = tmp_path / "new/.lock", [0]

    def work():
        for _ in range(25):
            with locked(path, 60, ""):
                seen = count[0]
                os.listdir(path.parent)  # which lets other threads run
                count[0] = seen + 1

    threads = [threading.Thread(target=work) for _ in range(4)]
    for step in ("start", "join"):
        for thread in threads:
            getattr(thread, step)()
    assert count == [100] and not path.exists()
    with locked(path, 0, ""), pytest.raises(BusyError, match="taken"):
        locked(path, 0, "taken").__enter__()


@pytest.mark.slow
def test_a_job_array_of_single_files(raw, save, table, out):
    fnames = [save(f"{name}.fif", raw.crop(0, 10)) for name in "abc"]
    flags = "--steps line --no-report --no-dipoles --quiet".split()
    command = [sys.executable, "-m", "mne_spectral_ica", "clean", "--out", out]
    jobs = [subprocess.Popen([*command, fname, *flags]) for fname in fnames]
    assert [job.wait() for job in jobs] == [0, 0, 0]
    assert statuses(table) == dict.fromkeys("abc", "cleaned")
    assert [path.name for path in out.glob(".*")] == [".study.json"]
