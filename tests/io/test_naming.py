"""Auxiliary channels are told from electrodes by their names and their neighbours."""

import mne
import numpy as np
import pytest

from mne_spectral_ica.io.naming import infer_types
from mne_spectral_ica.io.reading import read_recording

SCALP = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()


def numbered(stems, count, form="{}{}"):
    return [form.format(s, i) for s in stems.split() for i in range(1, count + 1)]


@pytest.mark.parametrize(
    "electrodes, others, kind",
    [
        (SCALP, numbered("acc", 3), "misc"),
        (SCALP, numbered("ACC", 6), "misc"),
        (SCALP, numbered("BIP", 24), "misc"),
        (numbered("Ch", 8), numbered("Accel Gyro", 3), "misc"),
        (SCALP, "x_dir y_dir z_dir X Y Z AccX MAG_Z Battery".split(), "misc"),
        (
            SCALP,
            "COUNTER INTERPOLATED RAW_CQ CQ_Fp1 GYROX TIME_STAMP_s".split(),
            "misc",
        ),
        (numbered("A B C D", 32), "GSR1 Erg1 Erg2 Plet Temp".split(), "misc"),
        (numbered("LA LH LO", 8), numbered("DC", 8, "POL {}{:02}"), "misc"),
        (["F4-M1", "C4-M1", "O2-M1"], ["E1-M2", "E2-M2"], "eog"),
        (SCALP, ["LO1", "LO2", "IO1", "SO1"], "eog"),
        (["C3", "C4"], ["EMG chin", "EMG left", "EMG right"], "emg"),
        # Electrodes that only look like something else.
        (numbered("ACC LO SO DC AMY HIP TEMP", 8), [], None),
        (numbered("LOC ROC", 6, "{} {}") + SCALP, [], None),
        (numbered("DA DB DC DD", 16), [], None),
        (numbered("BIP", 24), [], None),
        (numbered("E", 32) + numbered("X Y Z", 4), [], None),
        ([f"{name}-AUX1" for name in SCALP], [], None),
    ],
)
def test_types(electrodes, others, kind):
    names = electrodes + others
    raw = mne.io.RawArray(np.zeros((len(names), 2)), mne.create_info(names, 1, "eeg"))
    assert infer_types(raw) == dict.fromkeys(others, kind)


def test_a_unit_that_is_no_voltage(tmp_path):
    edfio = pytest.importorskip("edfio")
    units = {"Ch1": "uV", "Ch2": "uV", "Ch3": "mV", "Ch4": "degC", "Cz": ""}
    signals = [
        edfio.EdfSignal(np.arange(8.0), 8, label=name, physical_dimension=unit)
        for name, unit in units.items()
    ]
    edfio.Edf(signals).write(tmp_path / "a.edf")
    assert infer_types(read_recording(tmp_path / "a.edf")) == {"Ch4": "misc"}


def test_a_real_openbci_file(data_file):
    raw = mne.io.read_raw(
        data_file("odd/multiple_annotation_chans.bdf"), verbose="error"
    )
    expected = {"EMG": "emg", "EOG": "eog", "ECG": "ecg"}
    assert infer_types(raw) == expected | dict.fromkeys(numbered("acc", 3), "misc")
