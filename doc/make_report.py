"""Take the screenshots of report.rst. It needs chromium, chromedriver and selenium."""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
from pictures import STATIC, shrink

from mne_spectral_ica import clean_study

sys.path.append(str(Path(__file__).parents[1] / "tests" / "report"))
from browser import open_browser  # noqa: E402

CHILDREN = Path(mne.get_config("MNE_DATA", "~/mne_data")).expanduser() / "children"
# Short stand-ins for the folders that the pictures would otherwise name.
RENAME = """
const [from, to] = arguments, walker = document.createTreeWalker(document.body, 4);
while (walker.nextNode()) {
  const node = walker.currentNode;
  if (node.data.includes(from)) node.data = node.data.replaceAll(from, to);
}
"""


def shoot(browser, name, height, section=None):
    """Photograph the top of the page, or the page from one section on."""
    size = dict(width=1200, height=height, deviceScaleFactor=1, mobile=False)
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
    browser.execute_script(RENAME, str(CHILDREN), "/data")
    browser.execute_script(RENAME, str(out.parent), "/data")
    if section:
        heading = browser.find_element("xpath", f"//button[contains(., '{section}')]")
        top = heading.location["y"] - 70
        browser.execute_script(f"scrollTo({{top: {top}, behavior: 'instant'}})")
    time.sleep(1)  # the table of contents fades
    browser.save_screenshot(str(STATIC / name))
    shrink(name)


with TemporaryDirectory() as folder, open_browser() as browser:
    out = Path(folder).resolve() / "clean"
    results = clean_study(sorted(CHILDREN.glob("*.fif.gz"))[:24], out, dipoles=False)
    browser.get(results[3].outputs["report"].as_uri())
    shoot(browser, "report_verdict.png", 720)
    shoot(browser, "report_signals.png", 840, "Timeline")
    box = browser.find_element("css selector", "[data-component]:not(:checked)")
    browser.execute_script("arguments[0].click()", box)
    shoot(browser, "report_components.png", 760, "Removed components")
    browser.get((out / "index.html").as_uri())
    shoot(browser, "report_study.png", 860)
