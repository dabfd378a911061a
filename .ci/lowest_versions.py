"""Print the dependencies of pyproject.toml, each pinned to the lowest version that it allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    wanted = requirement.partition(";")[0]
    if not re.search(r"[>~=]=", wanted):
        sys.exit(f"pyproject.toml gives no lowest version of {requirement}. Add one with >=.")
    print(re.sub(r"[>~]=", "==", wanted) + requirement.removeprefix(wanted))
