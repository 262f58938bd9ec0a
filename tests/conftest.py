import os
import socket
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import mne
import pytest
from threadpoolctl import threadpool_limits

from mne_spectral_ica.recording.electrodes import standard_montage

matplotlib.use("Agg")
mne.set_log_level("WARNING")


def pytest_addoption(parser):
    parser.addoption(
        "--require-data", action="store_true", help="fail if a recording is missing"
    )


@pytest.fixture(scope="session", autouse=True)
def _one_thread():
    """Keep parallel test workers from competing for cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def data_file(pytestconfig):
    """Find a real recording under MNE_DATA, or skip the test."""

    def find(name):
        path = Path(os.environ.get("MNE_DATA", "~/mne_data")).expanduser() / name
        if not path.exists():
            stop = pytest.fail if pytestconfig.option.require_data else pytest.skip
            stop(f"{name} is not in the folder that MNE_DATA names")
        return path

    return find


@pytest.fixture(scope="session")
def eegbci_file(data_file):
    def find(subject, run):
        folder = f"MNE-eegbci-data/files/eegmmidb/1.0.0/S{subject:03}"
        return data_file(f"{folder}/S{subject:03}R{run:02}.edf")

    return find


@pytest.fixture(scope="session")
def eegbci(eegbci_file):
    """Read a PhysioNet run with positions, without its padding, high-passed."""

    def read(subject, run, highpass=1.0):
        raw = mne.io.read_raw_edf(eegbci_file(subject, run), preload=True)
        mne.datasets.eegbci.standardize(raw)
        raw.set_montage(standard_montage())
        raw.crop(tmax=raw.times[-1] - 1)
        return raw.filter(highpass, None) if highpass else raw

    return read


@pytest.fixture(scope="session")
def lsl(tmp_path_factory):
    """Confine LSL to this machine, to ports of its own, and to a session of its own."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = min(probe.getsockname()[1], 65500)
    path = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    path.write_text(
        f"[ports]\nMulticastPort = {port}\nBasePort = {port + 1}\nPortRange = 16\n"
        "IPv6 = disable\n[multicast]\nResolveScope = machine\n"
        "MachineAddresses = {127.0.0.1}\nListenAddress = 127.0.0.1\n"
        f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = tests-{port}\n"
        "[log]\nlevel = -2\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(path))
        yield pytest.importorskip("mne_lsl.lsl")
