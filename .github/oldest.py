"""Print pip requirements that pin each dependency to its declared minimum."""

import re
import tomllib
from pathlib import Path

NEEDS_NUMPY_2 = {"pymef", "pyxdf"}

path = Path(__file__).parents[1] / "pyproject.toml"
project = tomllib.loads(path.read_text("utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + [
    line for name in ("all", "dask", "iclabel", "test") for line in extras[name]
]:
    name = re.split(r"[\[>]", requirement)[0]
    if name != project["name"] and name not in NEEDS_NUMPY_2:
        print(requirement.replace(">=", "=="))
