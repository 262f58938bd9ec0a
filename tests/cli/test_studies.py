"""Many files: here, in processes, on a cluster, pooled, and after a kill."""

import os
import re
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from mne_spectral_ica import clean_file, clean_study, read_spectral_ica
from mne_spectral_ica.study.plan import make_targets


@pytest.fixture
def study(raw, save):
    """Two recordings of one name, and a broken one between them."""
    broken = save("broken.fif")
    broken.write_bytes(broken.read_bytes()[:500])
    return [save("a/rec.fif"), broken, save("b/rec.fif", raw.crop(0, 25))]


def check_study(ran, table, read, artifact_left):
    assert ran.status == 1
    (error,) = [line for line in ran.err.splitlines() if ": error: " in line]
    assert "broken.fif: MNE cannot read" in error
    assert re.findall(r"\[(\d)/3 ", ran.out) == ["1", "2", "3"]
    rows = table("summary.tsv")
    assert [(row["name"], row["status"], row["n_removed"]) for row in rows] == [
        ("a/rec", "cleaned", "1"),
        ("b/rec", "cleaned", "1"),
        ("broken", "failed", "n/a"),
    ]
    for stem, length in (("a/rec", 3840), ("b/rec", 3201)):
        assert artifact_left(read(stem).get_data(), times=slice(length)) < 0.05


@pytest.mark.usefixtures("in_this_process")
def test_a_study_and_its_reruns(study, save, clean, table, read, out, artifact_left):
    check_study(clean(*study), table, read, artifact_left)
    stamp = (out / "a/rec_clean_raw.fif").stat().st_mtime_ns
    save("broken.fif")
    (out / "b/rec-ica.fif").unlink()
    ran = clean(study[0].parent.parent / "**" / "*.fif")
    assert ran.status == 0 and "2 cleaned, 1 already done, 0 failed" in ran.out
    assert (out / "a/rec_clean_raw.fif").stat().st_mtime_ns == stamp

    # Correcting one recording keeps its place, and the others' rows.
    assert clean(study[2], "--exclude", 0, 4, "--overwrite").status == 0
    assert [row["n_removed"] for row in table("summary.tsv")] == ["1", "2", "1"]
    assert "one pooled fit" in clean(*study, "--exclude", 0).only_error()


def test_a_foreign_index_is_not_replaced(study, clean, out):
    out.mkdir()
    (out / "index.html").write_text("mine")
    assert "index.html exists" in clean(*study).only_error()
    assert os.listdir(out) == ["index.html"]


def test_names_never_collide(tmp_path):
    expected = {
        "s1/eeg/rec.edf": "s1/eeg/rec_edf",
        "s1/eeg/rec.fif.gz": "s1/eeg/rec_fif_gz",
        "s2/eeg/REC.edf": "s2/eeg/REC",
        "s2/eeg/v1.2.edf": "v1.2",
        "x/Run.edf": "Run_edf",
        "x/run.edf": "run_edf_2",
    }
    targets = make_targets([tmp_path / name for name in expected], Path("out"), {})
    assert [t.folder / t.stem for t in targets] == [
        Path("out", name) for name in expected.values()
    ]


def test_from_python(study, out, quick):
    with pytest.warns(RuntimeWarning, match="broken.fif was not cleaned"):
        results = clean_study(iter([*study, str(study[0])]), out, **quick)
    assert [result.fname for result in results] == study
    assert [result.status for result in results] == ["cleaned", "failed", "cleaned"]
    again = clean_file(study[2], out, **quick)
    assert again.status == "skipped" and again.outputs == results[2].outputs
    assert again.exclude == results[2].exclude
    with pytest.raises(ValueError, match="no file"):
        clean_study([], out)


@pytest.mark.usefixtures("in_this_process")
def test_runs_of_a_subject_share_a_fit(raw, save, clean, read, out, artifact_left):
    first, second = raw.copy().crop(0, 20), raw.copy().crop(20, None)
    second.reorder_channels(raw.ch_names[::-1]).info["bads"] = ["Cz"]
    fnames = [save("sub-1_a.fif", first), save("sub-1_b.fif", second)]
    others = [save("sub-2_a.fif", first), fnames[0].with_name("sub-2_gone.fif")]
    pool = ["--pool-by", r"sub-\d+"]
    ran = clean(*fnames, *others, *pool)
    assert ran.status == 1 and "4 recording(s) in 2 fit(s)" in ran.out
    a, b, alone = (
        read_spectral_ica(out / f"{f.stem}-ica.fif") for f in [*fnames, others[0]]
    )
    assert a.n_samples_ == first.n_times + second.n_times
    assert a.info["bads"] == ["Cz"]  # which has a map, and no part in the fit
    assert alone.n_samples_ == first.n_times
    assert_array_equal(a.patterns_, b.patterns_)
    names = [name for name in raw.ch_names if name != "Cz"]
    picks = [raw.ch_names.index(name) for name in names]
    data = read("sub-1_b").get_data(names)
    assert artifact_left(data, picks, slice(2560, None)) < 0.05

    assert "3 already done" in clean(*fnames[::-1], others[0], *pool).out
    assert "other runs in its fit" in clean(fnames[0]).only_error()
    assert "finds no subject" in clean(*fnames, "--pool-by", "x{9}").only_error()
    ran = clean(
        fnames[0], save("slow.fif", first.resample(100)), "--pool", "--overwrite"
    )
    assert ran.status == 1 and ran.err.count("different sampling rates") == 2


@pytest.mark.usefixtures("in_this_process")
def test_a_pool_goes_on_without_a_run_that_holds_nan(raw, save, clean):
    fnames = [save("s/a.fif")]
    raw[0, 9] = np.nan
    fnames.append(save("s/b.fif", raw))
    for words in ("1 cleaned, 0 already done", "0 cleaned, 1 already done"):
        ran = clean(*fnames, "--pool-by", "folder")
        assert words in ran.out and "b.fif: Channel" in ran.only_error()


@pytest.mark.slow
def test_processes(study, clean, table, read, out, artifact_left):
    check_study(clean(*study, "--n-jobs", 2, full=True), table, read, artifact_left)
    links = re.findall(
        r'href="(.*?)"', (out / "index.html").read_text(encoding="utf-8")
    )
    assert {"summary.tsv", "a/rec_report.html", "b/rec_report.html"} <= set(links)
    assert all((out / unquote(link)).is_file() for link in links if link[0] != "#")
    parallel = read("a/rec").get_data()
    assert clean(study[0], "--overwrite").status == 0
    assert_allclose(parallel, read("a/rec").get_data(), atol=1e-9)


@pytest.mark.slow
def test_a_dask_cluster(study, clean, table, read, out, quick, artifact_left):
    distributed = pytest.importorskip("distributed")
    options = dict(host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0")
    with (
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        ran = clean(*study, "--scheduler", cluster.scheduler_address)
        check_study(ran, table, read, artifact_left)
        ((pid, tasks),) = client.run(
            lambda dask_worker: (os.getpid(), dask_worker.state.executed_count)
        ).values()
        assert pid != os.getpid() and tasks == 3
        results = clean_study(study[::2], out, scheduler=client, **quick)
        assert [result.status for result in results] == ["skipped"] * 2
        assert client.status == "running"


def test_a_scheduler_that_does_not_answer(study, clean, out):
    dask = pytest.importorskip("dask")
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
            ran = clean(*study, "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}")
    assert "No Dask scheduler answers" in ran.only_error() and not out.exists()


def test_a_scheduler_without_dask(study, clean, out, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert 'pip install ".[all]"' in clean(*study, "--scheduler", "unused").only_error()
    assert not out.exists()


@pytest.mark.slow
def test_a_rerun_after_a_kill_does_what_is_left(save, clean, table, out):
    fnames = [save("a.fif"), save("b.fif")]
    # The process stalls with the second recording half written, and is killed there.
    script = """if True:
        import sys, time
        from mne_spectral_ica import Cleaner, clean_study
        from mne_spectral_ica.study import _runners
        def stalling(job, threads):
            if job.targets[0].stem == "b":
                Cleaner.save = lambda *_: time.sleep(600)
            return _runners.run_here(job)
        _runners.run_in_worker = stalling
        _, out, *fnames = sys.argv
        clean_study(fnames, out, n_components=5, report=False, dipoles=False)
    """
    with subprocess.Popen([sys.executable, "-c", script, out, *fnames]) as process:
        while not list(out.glob(".*/b-ica.fif")) and process.poll() is None:
            time.sleep(0.05)
        process.kill()
    assert not list(out.glob("b*"))
    assert [row["status"] for row in table("summary.tsv")] == ["cleaned", "unfinished"]
    ran = clean(*fnames)
    assert ran.status == 0 and "1 cleaned, 1 already done" in ran.out
    assert not list(out.glob(".*.part"))
    assert mne.io.read_raw(out / "b_clean_raw.fif").n_times == 3840
