"""The checkboxes of a recording's report, in a browser."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from copy import deepcopy

import pytest
from report.pages import BAD, EVENT, ODD

from mne_spectral_ica import clean_file, read_cleaner
from mne_spectral_ica.cli import main
from mne_spectral_ica.report._switches import correction_box
from mne_spectral_ica.report.html import join, tag
from mne_spectral_ica.report.recording_page import make_report

PRINT = "import json, sys; print(json.dumps(sys.argv[1:]))"
WORDS = [
    "C:\\my data\\a.fif",
    "it's ‘so’; echo $HOME `id` $(id) & | <a> *",
    "%PATH% !x! ^ 100%",
    "D:\\",
    "é 日本 😀",
    "~",
    "=a,b",
    "@a",
    "1e3",
]
CHOICE = ["--reset", "--exclude", "3", "--set-bads"]
QUOTES = ['say "a & b"', 'a\\"b', "with space\\", '"']


def click(browser, selector):
    element = browser.find_element("css selector", selector)
    browser.execute_script(
        "arguments[0].scrollIntoView({block: 'center', behavior: 'instant'})", element
    )
    element.click()


def click_channel(browser, name):
    browser.execute_script(
        "document.querySelectorAll('details').forEach(d => d.open = true)"
    )
    click(browser, f"[data-channel={json.dumps(json.dumps(name))}]")


def shown(browser, shell=None):
    if shell:
        browser.find_element("css selector", f"option[value={shell}]").click()
    return browser.find_element("css selector", "#sica-correction code").get_property(
        "textContent"
    )


def run(*command):
    return json.loads(subprocess.run(command, capture_output=True, check=True).stdout)


def through_cmd(line):
    """Split a line by the published rules of cmd.exe, and then of the C runtime."""
    assert not re.search(r"%\w+%|!\w+!", line), "a variable would expand"
    passed = ""
    for quoted, escaped, bare in re.findall(r'("[^"]*")|\^(.)|(.)', line):
        assert not bare or bare not in '&|<>()"'
        passed += quoted + escaped + bare
    words, inside = [""], False
    for slashes, quotes, other in re.findall(r'(\\*)("+)|(.)', passed):
        if other == " " and not inside:
            words.append("")
            continue
        odd = len(slashes) % 2
        words[-1] += other + "\\" * (len(slashes) // 2) + '"' * odd
        left = len(quotes) - odd
        while left:
            doubled = inside and left > 1
            words[-1] += '"' * doubled
            inside, left = doubled or not inside, left - 1 - doubled
    return words


@pytest.fixture
def build(visit):
    """Return the line that a page builds from some words, for one shell."""

    def line(words, shell):
        box = tag("span", tag("input", type="checkbox", data_component=3))
        page = visit(join([tag("meta", charset="utf-8"), box, correction_box(words)]))
        click(page, "input")
        return shown(page, shell)

    return line


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
def test_a_posix_shell_gets_every_word(build):
    words = [*WORDS, *QUOTES, "a\nb\tc", "", os.fsdecode(b"caf\xe9.fif")]
    line = build([sys.executable, "-c", PRINT, *words], "posix")
    assert run("sh", "-c", line) == [*words, *CHOICE]


def test_the_command_prompt_gets_every_word(build):
    words = ["program", *WORDS, *QUOTES, "a\\%b"]
    assert through_cmd(build(words, "cmd")) == [*words, *CHOICE]
    assert build(["program", "a\nb"], "cmd") == ""


def test_powershell_quoting(build):
    line = build(["C:\\a b\\p.exe", "it's ‘$x", "--out", "a,b"], "powershell")
    assert line == "& 'C:\\a b\\p.exe' 'it''s ‘‘$x' --out 'a,b' " + " ".join(CHOICE)
    assert build(["program", 'a"b'], "powershell") == ""


@pytest.mark.skipif(not shutil.which("pwsh"), reason="PowerShell is not installed")
def test_powershell_gets_every_word(build, tmp_path):
    line = build([sys.executable, "-c", PRINT, *WORDS], "powershell")
    (tmp_path / "line.ps1").write_text(line, encoding="utf-8-sig")
    found = run("pwsh", "-NoProfile", "-File", tmp_path / "line.ps1")
    assert found == [*WORDS, *CHOICE]


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX shell")
def test_checkboxes_build_the_command_and_names_stay_text(visit, fitted, recording):
    name = "</script><s>a\udce9"
    report = make_report(
        fitted,
        recording,
        fitted.assessments_[0],
        title=name,
        facts={name: name},
        notes=[name],
        warnings=[name],
        command=[sys.executable, "-c", PRINT, name],
    )
    page = visit(report)
    text = page.execute_script("return document.body.textContent")
    assert not page.find_elements("tag name", "s") and page.title == "</script><s>a?"
    assert all(words in text for words in (BAD, ODD, EVENT, page.title))
    assert not page.execute_script("return performance.getEntriesByType('resource')")
    panel = page.find_element("id", "sica-correction")
    assert not panel.is_displayed()

    for index in fitted.ica_.exclude:
        click(page, f"[data-component='{index}']")
    assert panel.is_displayed()
    assert run("sh", "-c", shown(page)) == [
        name,
        "--reset",
        "--exclude",
        "none",
        "--set-bads",
        BAD,
    ]
    for index in (8, 0):
        click(page, f"[data-component='{index}']")
    for channel in (BAD, ODD, "Cz"):
        click_channel(page, channel)
    click(page, "[data-switch*=bursts]")
    options = [
        "--reset",
        "--exclude",
        "0",
        "8",
        "--set-bads",
        "Cz",
        f"--set-bads={ODD}",
    ]
    options += ["--off", "bursts"]
    assert run("sh", "-c", shown(page)) == [name, *options]
    click(page, "[name=undo]")
    assert not panel.is_displayed()


def test_in_python_they_build_python(visit, fitted, recording):
    page, cleaner = visit(fitted.report(recording)), deepcopy(fitted)
    click(page, "[data-component='8']")
    for channel in (BAD, ODD):
        click_channel(page, channel)
    click(page, "[data-switch*=line]")
    exec(shown(page), {"cleaner": cleaner})
    assert cleaner.ica_.exclude == sorted({8} ^ set(fitted.ica_.exclude))
    assert cleaner.bads_ == cleaner.interpolated_ == [ODD] and cleaner.off_ == ["line"]


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="Windows forbids some of these names")
def test_the_command_that_a_page_builds_corrects_the_recording(
    browser, recording, tmp_path
):
    fname, out = tmp_path / "it's $a b_raw.fif", tmp_path / "my out"
    recording.save(fname)
    result = clean_file(fname, out, n_components=9, dipoles=False)
    browser.get(result.outputs["report"].as_uri())
    click(browser, "[data-component='8']")
    for channel in (BAD, ODD, "Cz"):
        click_channel(browser, channel)
    assert main(shlex.split(shown(browser))[1:]) == 0

    cleaner = read_cleaner(result.outputs["cleaner"])
    assert sorted(cleaner.ica_.exclude) == sorted({8} ^ set(result.exclude))
    assert set(cleaner.bads_) == {ODD, "Cz"}
    browser.refresh()
    ticked = browser.find_elements("css selector", "[data-channel]:checked")
    assert {json.loads(box.get_attribute("data-channel")) for box in ticked} == {
        ODD,
        "Cz",
    }

    # A second correction starts from the first, and can undo it.
    for channel in (BAD, ODD):
        click_channel(browser, channel)
    assert main(shlex.split(shown(browser))[1:]) == 0
    assert set(read_cleaner(result.outputs["cleaner"]).bads_) == {BAD, "Cz"}

    # A page that was not reloaded still gives just what it shows.
    for channel in (BAD, "O2"):
        click_channel(browser, channel)
    assert main(shlex.split(shown(browser))[1:]) == 0
    assert set(read_cleaner(result.outputs["cleaner"]).bads_) == {"O2", "Cz"}
