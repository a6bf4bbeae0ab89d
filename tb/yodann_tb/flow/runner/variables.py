"""The environment variables of a simulator process."""

import json
import os
import re
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

import find_libpython
from cocotb_tools import config

from yodann.system.tools import ToolError
from yodann_tb.env.settings import Settings
from yodann_tb.flow.runner.simulators import Design

CHOICE = "YODANN_TB_TESTS"

# What another project may have left in the shell, and cocotb, pyuvm, Python or a simulator reads.
# PYTHONOPTIMIZE, for one, would remove every assertion.
_LEFTOVERS = re.compile(
    r"(COCOTB|GPI|PYGPI|PYUVM|UVM|PYTEST|IVERILOG|COVERAGE)(_.*)?|RANDOM_SEED|GUI|MPLBACKEND"
    r"|PYTHON(?!HOME|USERBASE|NOUSERSITE|PYCACHEPREFIX|DONTWRITEBYTECODE).*"
    r"|(?i:MAX_QUIT_COUNT|TEST_STATUS_LABEL|PRINT_CHAR_LEN)"
)
_ATTACHED = {"COCOTB_PDB_ON_EXCEPTION": "1"}
_DETACHED = {"PYTHONBREAKPOINT": f"{__name__}.refuse_breakpoint"}


def refuse_breakpoint() -> None:
    raise RuntimeError("breakpoint() needs a terminal: run this test alone, with PDB=1 or --pdb")


def simulator_environment(
    settings: Settings,
    design: Design,
    tests: dict[str, str],  # each name, and its module
    files: Sequence[Path],
    import_folders: Sequence[Path] = (),
    trials: int | None = None,
    attached: bool = False,
) -> dict[str, str]:
    library = find_libpython.find_libpython() or os.environ.get("LIBPYTHON_LOC")
    if library is None:
        raise ToolError(
            "cocotb needs Python's shared library. Install it; on Debian or Ubuntu: "
            "sudo apt-get install python3-dev"
        )
    folders = [
        os.path.abspath(folder) for folder in [*sys.path, *map(str, import_folders)] if folder
    ]
    return {
        **{name: value for name, value in os.environ.items() if not _LEFTOVERS.fullmatch(name)},
        **settings.to_environment(),
        CHOICE: json.dumps({"tests": tests, "files": list(map(str, files)), "trials": trials}),
        "GPI_USERS": f"{library};{config.pygpi_entry_point()}",
        "PYGPI_PYTHON_BIN": sys.executable,
        "PYTHONPATH": os.pathsep.join(folders),
        **(_ATTACHED if attached else _DETACHED),
        "PYTHONHASHSEED": "0",
        "PYTHONUTF8": "1",
        "OMP_NUM_THREADS": "1",  # the other cores have tests of their own
        "OPENBLAS_NUM_THREADS": "1",
        "TOPLEVEL_LANG": "verilog",
        "COCOTB_TOPLEVEL": design.toplevel,
        "COCOTB_TEST_MODULES": "yodann_tb.flow.runner.entry",
        "COCOTB_MAX_FAILURES": "1",
        "COCOTB_RANDOM_SEED": str(settings.seed),
        "COCOTB_RESULTS_FILE": "results.xml",
        "COCOTB_TRUST_INERTIAL_WRITES": "1" if design.simulator == "verilator" else "0",
        # cocotb gives a failure's traceback as a warning.
        "COCOTB_LOG_LEVEL": "INFO" if settings.verbosity in ("info", "debug") else "WARNING",
        # Otherwise cocotb rewrites the assertions in all of Torch, for several seconds.
        "COCOTB_REWRITE_ASSERTION_FILES": shlex.join(
            file.name for file in files if file.name != "__init__.py"
        ),
        # For that it starts pytest, which would read the settings of any project in a folder above.
        "PYTEST_ADDOPTS": f"-c {os.devnull} --noconftest",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
