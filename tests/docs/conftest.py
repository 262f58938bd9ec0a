"""Follow a page as a reader would: Python in one interpreter, commands in a shell."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
RST_BLOCK = re.compile(
    r"^(?P<skip>\.\. not run.*\n\n)?"
    r"\.\. code-block:: (?P<language>python|console|toml)\n"
    r"(?:   :caption: (?P<file>.+)\n)?(?P<code>(?:\n|   .*\n)+)",
    re.MULTILINE,
)
MARKDOWN_BLOCK = re.compile(
    r"^(?P<skip><!-- not run.*\n)?```(?P<language>python|sh)\n"
    r"(?P<file>)(?P<code>[^`]+)",
    re.MULTILINE,
)


def run_command(line):
    folders = [str(Path(sys.executable).parent), os.environ["PATH"]]
    env = os.environ | {"PATH": os.pathsep.join(folders), "MPLBACKEND": "Agg"}
    done = subprocess.run(line, shell=True, env=env, capture_output=True, text=True)
    assert done.returncode == 0, f"{line}\n{done.stdout}\n{done.stderr}"


@pytest.fixture(scope="session")
def follow(eegbci_file):
    """Run a page in a folder, and return its variables. A caption names a file."""
    eegbci_file(1, 3)

    def follow(page, folder, after=None, until=None, **variables):
        pattern = MARKDOWN_BLOCK if page.endswith(".md") else RST_BLOCK
        text = (ROOT / page).read_text("utf-8")
        text = text[after and text.index(after) : until and text.index(until)]
        blocks = [block for block in pattern.finditer(text) if not block["skip"]]
        assert blocks
        with pytest.MonkeyPatch.context() as patch:
            patch.chdir(folder)
            for block in blocks:
                code = textwrap.dedent(block["code"])
                if block["file"]:
                    Path(block["file"]).write_text(code, "utf-8")
                elif block["language"] == "python":
                    exec(compile(code, page, "exec"), variables)
                else:
                    for line in filter(None, code.splitlines()):
                        run_command(line.removeprefix("$ "))
        return variables

    return follow
