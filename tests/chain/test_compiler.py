"""Compilation is announced, happens once, and does not need a writable install."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
from contextlib import nullcontext
from generative.chain.compiler import kernel
from labeling_functions._runtime.progress import watched_by

@kernel
def double(x):
    return 2 * x

with watched_by(lambda description, total: nullcontext(print(description.split()[0]))):
    print(double(21))
"""


@pytest.mark.full
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install(tmp_path, home_is_writable):
    # A file in the place of a folder stops even root from writing there.
    (tmp_path / "installed.py").write_text(SCRIPT)
    (tmp_path / "__pycache__").touch()
    home = tmp_path / ("home" if home_is_writable else "__pycache__")
    environment = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    command = [sys.executable, tmp_path / "installed.py"]
    first, second = (subprocess.check_output(command, env=environment, text=True).split() for _ in range(2))
    assert first == ["Compiling", "42"]
    assert second == (["42"] if home_is_writable else first)
