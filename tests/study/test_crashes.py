"""A file that ends the process that reads it fails alone."""

import os
from collections import Counter

import joblib
import mne
import pytest

from mne_spectral_ica import clean_study
from mne_spectral_ica.study import _runners

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::RuntimeWarning")]


def make_crashing_reader():
    """Return a function for workers to run, which they need not import."""

    def install():
        stock = getattr(mne.io.read_raw, "stock", mne.io.read_raw)

        def read(path, **options):
            with path.with_name("reads.log").open("a") as log:
                log.write(f"{path.stem}\n")
            return os._exit(1) if path.stem == "crash" else stock(path, **options)

        read.stock, mne.io.read_raw = stock, read

    return install


@pytest.fixture
def fnames(save):
    return [save(f"{stem}.fif") for stem in ("a", "crash", "b", "c")]


@pytest.fixture
def crashing_workers(monkeypatch):
    install, idle = make_crashing_reader(), {}

    def work(job, threads):
        install()
        return _runners.run_here(job)

    monkeypatch.setattr(_runners, "run_in_worker", work)
    monkeypatch.setattr(_runners, "_idle", idle)
    yield
    for workers in idle.values():
        for worker in workers:
            worker.shutdown()


def check(results, once=True):
    assert [r.status for r in results] == ["cleaned", "failed", "cleaned", "cleaned"]
    assert "died" in results[1].error
    reads = Counter(results[0].fname.with_name("reads.log").read_text().split())
    assert not once or [reads[stem] for stem in "abc"] == [1, 1, 1]


@pytest.mark.parametrize("n_jobs", [None, 2])
def test_in_processes(n_jobs, fnames, out, quick, crashing_workers):
    check(clean_study(fnames, out, n_jobs=n_jobs, **quick))


def test_in_a_pool(fnames, out, quick, crashing_workers):
    results = clean_study(fnames, out, pool=True, **quick)
    check(results, once=False)
    assert any("3 runs share this fit" in note for note in results[0].notes)


def test_on_a_cluster(fnames, out, quick):
    distributed, dask = pytest.importorskip("distributed"), pytest.importorskip("dask")
    install = make_crashing_reader()

    class Crash(distributed.WorkerPlugin):
        def setup(self, worker):
            install()

    # With no failure allowed, Dask blames the waiting jobs at the first death.
    settings = {"scheduler.allowed-failures": 0, "deploy.lost-worker-timeout": "1h"}
    options = dict(host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0")
    with (
        dask.config.set({f"distributed.{key}": v for key, v in settings.items()}),
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, silence_logs=60, **options
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        client.register_plugin(Crash())
        check(clean_study(fnames, out, scheduler=client, **quick))


def test_one_damaged_file_of_a_compiled_reader(tmp_path, clean):
    pytest.importorskip("antio")
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(5000))
    assert "a.cnt" in clean(tmp_path / "a.cnt").only_error()


def test_workers_share_the_cores(monkeypatch):
    monkeypatch.setattr(_runners, "threadpool_info", lambda: [dict(num_threads=7)])
    monkeypatch.setattr(joblib, "cpu_count", lambda: 7)
    assert _runners.threads_per_worker(2) == 3
    monkeypatch.setattr(joblib, "cpu_count", lambda: 64)
    assert _runners.threads_per_worker(2) == 7  # the user's own limit


def test_a_worker_without_the_package(fnames, out, quick):
    distributed = pytest.importorskip("distributed")
    options = dict(host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0")
    with (
        distributed.LocalCluster(n_workers=1, **options) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        workers = client.run(os.getpid)
        client.run(exec, "import sys; sys.modules['mne_spectral_ica'] = None", {})
        for result in clean_study(fnames, out, scheduler=client, **quick):
            assert "cannot import the package" in result.error
        assert client.run(os.getpid) == workers
