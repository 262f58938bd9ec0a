"""Settings files: their keys, their exceptions, and repeating a run from one."""

import subprocess
import sys
import tomllib
from pathlib import Path

import mne
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from release.surface import describe_flags

from mne_spectral_ica import clean_file, read_cleaner, summarize_study
from mne_spectral_ica.cleaning import OPTIONS
from mne_spectral_ica.study.config import Config, read_config, write_config
from mne_spectral_ica.study.outputs import Target
from mne_spectral_ica.study.settings import Settings

STUDY = """
inputs = "in/*.fif"
n-components = 4
no-report = true
dipoles = false
option = { max_iter = 300, refine = "none" }
bads = ["O2"]

[subjects.02]
bads = "O1"
n_components = 3

[trials]
conditions = ["go"]

[exclusion]
min-trials = 3
"""


@pytest.mark.usefixtures("in_this_process")
def test_a_study_follows_its_file_and_can_be_repeated(
    raw, save, command, out, table, tmp_path
):
    raw.crop(0, 15).set_annotations(mne.Annotations([2, 6, 10], 0, "go"))
    save("sub-01_task-a.fif", raw)
    raw.annotations.append(5.5, 1, "BAD_move")
    save("sub-02_task-a.fif", raw)
    (tmp_path / "study.toml").write_text(STUDY, "utf-16")
    flags = ["--config", tmp_path / "study.toml", "--n-components", 5]
    ran = command("clean", "--out", out, *flags)
    assert (ran.status, ran.err) == (0, "")
    keys = "subject task excluded usable_time_s trials_go bad_channels".split()
    assert [[row[key] for key in keys] for row in table("subjects.tsv")] == [
        ["sub-01", "a", "false", "15.008", "3", "O2"],
        ["sub-02", "a", "true", "14.008", "2", "O1"],
    ]
    assert [row["n_components"] for row in table("summary.tsv")] == ["5", "5"]
    assert "excluded 1 of 2 participants" in (out / "methods.txt").read_text("utf-8")

    used = tomllib.loads((out / "last_run.toml").read_text("utf-8"))
    assert used["versions"]["mne"] == mne.__version__ and used["method"] == "smica"
    ran = command("clean", "--config", out / "last_run.toml", "--out", out)
    assert ran.err == "" and "0 cleaned, 2 already done" in ran.out

    # A recording's own file repeats its corrections too.
    name, other = "sub-02_task-a", tmp_path / "other"
    changes = "--exclude none --bads Cz --off line --keep-span 2,1.5".split()
    assert (
        command("apply", tmp_path / f"in/{name}.fif", "--out", out, *changes).status
        == 0
    )
    for verb in ("clean", "apply"):
        ran = command(verb, "--config", out / f"{name}_settings.toml", "--out", other)
        assert ran.status == 0 and ("Give them to apply" in ran.err) == (
            verb == "clean"
        )
    cleaner = read_cleaner(other / f"{name}-cleaner.npz")
    assert (cleaner.off_, cleaner.kept_spans_) == (["line"], [(2, 1.5, None)])
    first, second = (mne.io.read_raw(f / f"{name}_clean_raw.fif") for f in (out, other))
    assert_allclose(first.get_data(), second.get_data(), atol=1e-9)

    assert [row["excluded"] for row in summarize_study(out)] == [False, True]
    rules = {"trials": {"tmin": 1, "tmax": 2}, "exclusion": {"min-trials": {"go": 3}}}
    assert [row["excluded"] for row in summarize_study(out, config=rules)] == [
        False
    ] * 2
    assert "1 of 2 excluded" in command("summary", out, *flags[:2]).out


@pytest.mark.parametrize(
    "text, words",
    [
        (
            "n-compnents = 5",
            "no key 'n-compnents' in a.toml. The nearest is 'n-components'",
        ),
        (
            "[subjects.07]\nbad = ['Cz']",
            "[subjects.07] of a.toml. The nearest is 'bads'",
        ),
        ("[exclusion]\nmin-trial = 3", "The nearest is 'min-trials'."),
        ("min-usable-time = 3", "'min-usable-time', under [exclusion]"),
        ("[exclusions]", "The nearest is 'exclusion'"),
        ("annotate = 'no'", "annotate in a.toml must be true or false"),
        ("line-freq = '50'", "must be a number"),
        ("report = true\nno-report = true", "given twice"),
        ("subjects = ['01']", "must be a table"),
        ("[subjects.07]\nfmax = -1", "For the subject 07: fmax must be"),
        ("[exclusion]\nmin-usable-share = 80", "a share from 0 to 1"),
        ("[exclusion]\nmin-trials = 20", "which events are trials"),
        ('montage = "C:\\data\\cap.elc"', "not valid TOML"),
        ("pool = true\n[subjects.a]\nbads = 'Cz'", "runs that have other settings"),
    ],
)
def test_a_faulty_file_gives_one_line(text, words, clean, out, tmp_path):
    (tmp_path / "a.toml").write_text(text)
    ran = clean("a.fif", "b.fif", "--config", tmp_path / "a.toml")
    assert words in ran.only_error() and ran.status == 2 and not out.exists()


def test_every_flag_is_a_key():
    flags = set(describe_flags()["clean"]) - {"-h", "--help", "--config"}
    for flag in flags - {f"--no-{one[2:]}" for one in flags}:
        read_config({flag[2:]: None})
    assert len(flags) > 35


@pytest.mark.parametrize(
    "label, names",
    [
        ("07", ["sub-07_task-a", "sub-07/rest"]),
        ("sub-07", ["sub-07_task-a", "sub-07/rest"]),
        ("s7", ["s7/rest", "s7_raw"]),
        ("*_task-a", ["sub-07_task-a", "sub-070_task-a"]),
    ],
)
def test_whom_an_exception_is_for(label, names):
    every = "sub-07_task-a sub-07/rest sub-070_task-a s7/rest s7_raw s70_raw".split()
    paths = [Path("out", name) for name in every]
    targets = [
        Target(p.with_suffix(".fif"), Path("out"), p.parent, p.name) for p in paths
    ]
    config = read_config({"fmax": 40, "subjects": {label: {"fmax": 30}}})
    found = zip(every, config.settings_of(targets), strict=True)
    assert [name for name, one in found if one.fmax == 30] == names


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.lists(st.text(), max_size=3), st.text(), st.floats(1, 1e20), st.booleans())
def test_what_is_written_reads_back(names, key, number, switch):
    options = dict(bads=names, channel_types={key: "eog"}, fmax=number, report=switch)
    options["method_options"] = dict(refine=None, rank={key: 3}, bands=[1, number])
    values = Settings(**options).values
    config = Config(values, {key: {"picks": names}}, {"inputs": []})
    back = read_config(tomllib.loads(write_config(config)))
    assert Settings(**back.options).values == values
    assert back.exceptions == config.exceptions


def test_a_password_is_not_written():
    values = Settings(reader_options={"password": "sesame"}).values
    assert "sesame" not in write_config(Config(values, running={"inputs": []}))


def test_a_new_option_of_the_cleaner_needs_no_code_here():
    script = """if True:
        from mne_spectral_ica._options import OPTIONS, Option
        OPTIONS["odd_lines"] = Option((), lambda _, v: list(v), "50 %", float, True)
        from mne_spectral_ica.cli import main
        main(["clean", "--help"])
        from mne_spectral_ica.cli._arguments import make_parser
        print(make_parser().parse_args("clean --odd-lines 16.7 49".split()).odd_lines)
    """
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "--odd-lines" in ran.stdout and ran.stdout.endswith("[16.7, 49.0]\n")
    passed = Settings(labeller="iclabel").passed_on
    assert passed["labeller"] == "iclabel" and set(passed) < set(OPTIONS)


def test_arguments_override_the_file(raw, save, out, quick):
    config = {
        "inputs": str(save(inst=raw.crop(0, 10))),
        "out": str(out),
        "report": True,
    }
    result = clean_file(None, None, config=config | {"steps": "line"}, **quick)
    assert "report" not in result.outputs
    assert read_cleaner(result.outputs["cleaner"]).steps_ == ["line"]
