"""Says why the Python that runs this cannot run the project, and then exits with 1.

The range is that of `requires-python` in pyproject.toml. This file runs on an old Python too.
"""

import re
import sys
from pathlib import Path


def objection(minor: int, in_venv: bool) -> str:
    """What is wrong with Python 3.`minor`, or "" if nothing is."""
    project = Path("pyproject.toml").read_text(encoding="utf-8")
    ((oldest, too_new),) = re.findall(r'requires-python = ">=3\.(\d+),<3\.(\d+)"', project)
    if int(oldest) <= minor < int(too_new):
        return ""
    newest = int(too_new) - 1
    if minor > newest:
        problem = "is too new, since the pinned cocotb, NumPy and Torch have no wheels for it"
    else:
        problem = "is too old"
    first = "Remove .venv, which has that Python. Then use" if in_venv else "Use"
    return (
        f"Python 3.{minor} {problem}. {first} Python 3.{oldest} to 3.{newest}, "
        f"as in: make PYTHON=python3.{newest}"
    )


if __name__ == "__main__":
    in_venv = Path(sys.prefix).resolve() == Path(".venv").resolve()
    sys.exit(objection(sys.version_info[1], in_venv) or 0)
