"""Other people's programs that read NetCDF. A test skips without one, or fails if GEODISAGG_REQUIRE_NETCDF_TOOLS=1."""

import os
import shutil
import subprocess

import pytest

_VARIABLES = {"emiproc": "GEODISAGG_EMIPROC_PYTHON", "compliance-checker": "GEODISAGG_CF_CHECKER"}


def tool(name, *arguments):
    """What the program prints. For emiproc, the program is a Python that has it."""
    program = shutil.which(os.environ.get(_VARIABLES.get(name, ""), name))
    if program is None:
        give_up = pytest.fail if os.environ.get("GEODISAGG_REQUIRE_NETCDF_TOOLS") == "1" else pytest.skip
        give_up(f"{name} is not installed")
    done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
