"""Take the screenshots of report.rst. It needs chromium, chromedriver and selenium."""

import sys
from dataclasses import asdict
from pathlib import Path
from tempfile import TemporaryDirectory

from pictures import STATIC, read_eegbci, shrink

from mne_spectral_ica import Cleaner
from mne_spectral_ica.report.recording_page import make_report
from mne_spectral_ica.report.study_page import study_page

sys.path.append(str(Path(__file__).parents[1] / "tests" / "report"))
from browser import open_browser  # noqa: E402

RUNS = [(subject, run) for subject in (1, 2) for run in (1, 2, 3, 4)]


def shoot(browser, name, height, section=None):
    """Photograph the top of the page, or the page from one section on."""
    size = dict(width=1200, height=height, deviceScaleFactor=1, mobile=False)
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    if section:
        heading = browser.find_element("xpath", f"//button[contains(., '{section}')]")
        top = heading.location["y"] - 70
        browser.execute_script(f"scrollTo({{top: {top}, behavior: 'instant'}})")
    browser.save_screenshot(str(STATIC / name))
    shrink(name)


with TemporaryDirectory() as folder, open_browser() as browser:
    rows, report, index = [], Path(folder, "report.html"), Path(folder, "index.html")
    for subject, run in RUNS:
        raw, name = read_eegbci(subject, run), f"S{subject:03}R{run:02}"
        cleaner = Cleaner().fit(raw)
        labels = [cleaner.artifacts_.labels[i] for i in cleaner.ica_.exclude]
        removed = ", ".join(map("{} {}".format, labels, cleaner.ica_.exclude))
        row = dict(name=name, file=name, status="cleaned", report=report.name)
        rows.append(
            row | asdict(cleaner.quality_) | dict(bads=cleaner.bads_, removed=removed)
        )
        if (subject, run) == (1, 3):
            command = [
                "mne-spectral-ica",
                "apply",
                f"/data/{name}.edf",
                "--out",
                "/data/clean",
            ]
            page = make_report(
                cleaner, raw, cleaner.assessments_[0], title=name, command=command
            )
            page.save(report, open_browser=False)
            last = max(cleaner.ica_.exclude)

    browser.get(report.as_uri())
    shoot(browser, "report_verdict.png", 640)
    shoot(browser, "report_signals.png", 840, "Timeline")
    browser.execute_script(
        f"document.querySelector('[data-component=\"{last}\"]').click()"
    )
    shoot(browser, "report_components.png", 760, "Removed components")
    index.write_text(study_page(rows, title="clean"), encoding="utf-8")
    browser.get(index.as_uri())
    shoot(browser, "report_study.png", 900)
