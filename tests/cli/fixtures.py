"""Fixtures that run the command, for the tests of cli, io and study."""

import csv
from dataclasses import dataclass

import mne
import numpy as np
import pytest

from mne_spectral_ica.cli import main
from mne_spectral_ica.simulation import simulate_eeg
from mne_spectral_ica.study import commands
from mne_spectral_ica.study._runners import run_here


@dataclass
class Ran:
    status: int
    out: str
    err: str

    def only_error(self):
        """Return the one line that a failure may print."""
        (line,) = self.err.splitlines()
        assert self.status != 0 and line.startswith("mne-spectral-ica: error: ")
        return line


@pytest.fixture(scope="session")
def simulation():
    return simulate_eeg(
        19, sfreq=128, duration=30, n_sources=3, artifacts=("blink", "line")
    )


@pytest.fixture
def raw(simulation):
    return simulation.raw.copy()


@pytest.fixture
def quick():
    """Options for tests that need neither the report nor dipoles."""
    return dict(n_components=5, report=False, dipoles=False)


@pytest.fixture
def save(tmp_path, simulation):
    def save(name="rec.fif", inst=None):
        path = tmp_path / "in" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        inst = simulation.raw if inst is None else inst
        inst.save(path, overwrite=True, verbose="error")
        return path

    return save


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def in_this_process(monkeypatch):
    """Run a study's jobs without workers, which take seconds to start."""

    def here(jobs, n_jobs):
        yield from ((job, run_here(job)) for job in jobs)

    monkeypatch.setattr(commands, "run_in_processes", here)


@pytest.fixture
def command(capsys):
    def command(*arguments):
        capsys.readouterr()
        status = main([str(argument) for argument in arguments])
        return Ran(status, *capsys.readouterr())

    return command


@pytest.fixture
def clean(command, out):
    """Run ``clean`` into ``out``, with five components and no report or dipoles."""

    def clean(*arguments, full=False):
        slow = [] if full else ["--no-report", "--no-dipoles"]
        return command("clean", "--out", out, "--n-components", 5, *slow, *arguments)

    return clean


@pytest.fixture
def read(out):
    def read(stem="rec"):
        return mne.io.read_raw_fif(out / f"{stem}_clean_raw.fif", preload=True)

    return read


@pytest.fixture
def table(out):
    def table(name="rec_components.tsv"):
        with (out / name).open(encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file, delimiter="\t"))

    return table


@pytest.fixture
def artifact_left(simulation):
    """Give the error against the artifact-free twin, as a share of the artifacts."""

    def left(data, picks=slice(None), times=slice(None)):
        truth = simulation.clean.get_data()[picks][:, times]
        before = simulation.raw.get_data()[picks][:, times]
        return np.var(data - truth, axis=1).sum() / np.var(before - truth, axis=1).sum()

    return left
