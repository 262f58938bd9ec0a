"""What the tests of both pages share."""

import re
from html import unescape

import numpy as np

BURST = 25  # s
BAD, ODD, EVENT = '<s>"C3"</s>', "-P7 '$x' &", "<s>go</s>"


def html_of(report):
    """Return a report's sections, after checking that every picture was drawn."""
    page = "".join(report.html)
    assert not re.findall("The report lacks[^<]*", page)
    return page


def pictures(page, label):
    return re.findall(rf'<svg [^>]*aria-label="{label}".*?</svg>', page, re.S)


def curves(picture, style):
    """Return the (n, 2) pixels of each line of one class."""
    paths = re.findall(
        rf'd="([^"]*)" transform="scale\(([\d.]+)\)" class="line {style}', picture
    )
    return [
        np.array(re.findall(r"-?\d+", path), float).reshape(-1, 2).cumsum(0)
        * float(scale)
        for path, scale in paths
    ]


def labels(picture):
    """Return each text's place by its words."""
    found = re.findall(r'<text x="(.*?)" y="(.*?)"[^>]*>(.*?)</text>', picture)
    return {unescape(words): (float(x), float(y)) for x, y, words in found}


_CONTRASTS = """
const numbers = (colour) => colour.match(/[\\d.]+/g).map(Number);
const light = (colour) => numbers(colour).slice(0, 3)
  .map((v) => v / 255)
  .map((v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4))
  .reduce((sum, v, i) => sum + v * [0.2126, 0.7152, 0.0722][i], 0.05);
function ground(element) {
  if (!element) return "rgb(255, 255, 255)";
  const colour = getComputedStyle(element).backgroundColor;
  return numbers(colour)[3] === 0 ? ground(element.parentElement) : colour;
}
return [...document.querySelectorAll(`:is(${arguments[0]}) :not(svg *, :disabled)`)]
  .filter((e) => e.offsetParent && [...e.childNodes].some((n) => n.data?.trim()))
  .map((e) => [e.textContent, light(getComputedStyle(e).color) / light(ground(e))]);
"""


def poor_contrasts(browser, selector):
    """Return the texts that miss the contrast of 4.5 that WCAG 2 asks for."""
    found = browser.execute_script(_CONTRASTS, selector)
    assert found
    return [text for text, ratio in found if 1 / 4.5 < ratio < 4.5]
