"""LFs that end or crash their process, and commands that are ended while their workers are busy."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from labeling_functions import InputError, apply, labeling_function, preprocessor
from pipeline import label

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
ENGINES = {"processes": [], "partitions": ["engine.chunk_rows=50"], "dask": ["engine.kind=dask"]}
HEAD = "import asyncio, ctypes, os, pathlib, signal, sys, time\nfrom os import _exit\n"


def write_lf(body):
    Path("rules.py").write_text(f"{HEAD}def fatal(row):\n    {body}\nlfs = [fatal]\n")


def setting(engine):
    return [f"--set={key}" for key in ["engine.n_jobs=2", *ENGINES[engine]]]


@pytest.mark.parametrize("ending", ["sys.exit()", "os._exit(0)", "_exit(0)", "raise asyncio.CancelledError"])
def test_an_lf_or_its_file_that_ends_the_program(classify, weakly, ending):
    write_lf(ending)
    done = weakly("label", classify, "--set", "engine.on_error=count")
    assert (done.status, "LF 'fatal' tried to end the program" in done.err) == (2, True)
    assert "rules.py, line 4" in done.err
    Path("rules.py").write_text(HEAD + ending)
    for command in ("label", "check"):
        done = weakly(command, classify)
        assert (done.status, "rules.py tried to end the program" in done.out + done.err) == (2, True)


def test_a_preprocessor_that_exits():
    @preprocessor
    def parsed(row):
        sys.exit(3)

    with pytest.raises(InputError, match=r"LF 'uses' tried to end the program with SystemExit\(3\) in parsed"):
        apply([labeling_function(name="uses", pre=[parsed])(lambda row: None)], ["text"], ["a", "b"])


@pytest.mark.full
@pytest.mark.parametrize(
    ("engine", "ending", "said"),
    [
        ("processes", "os._exit(0)", "LF 'fatal' tried to end the program"),
        ("processes", "ctypes.string_at(0)", "LF 'fatal' crashed its worker process (Segmentation fault)"),
        ("partitions", "os.kill(os.getpid(), signal.SIGKILL)", "'fatal'"),
        ("dask", "sys.exit()", "LF 'fatal' tried to end the program"),
        ("dask", "os.abort()", "LF 'fatal' crashed its worker process (Aborted)"),
    ],
)
def test_an_lf_that_ends_its_worker(classify, weakly, engine, ending, said):
    write_lf(f"if row.id == '007': {ending}")
    done = weakly("label", classify, *setting(engine))
    assert done.status == 2
    assert said in done.err


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def wait_until(condition, seconds):
    for _ in range(20 * seconds):
        if condition():
            return True
        time.sleep(0.05)
    return False


@pytest.mark.full
@pytest.mark.parametrize(
    ("engine", "how"),
    [
        *(("processes", how) for how in (signal.SIGTERM, signal.SIGINT, signal.SIGKILL)),
        ("partitions", signal.SIGHUP),
        *(("dask", how) for how in (signal.SIGTERM, signal.SIGKILL)),
    ],
)
def test_workers_end_with_the_command(classify, engine, how):
    # PyDLL keeps the GIL, so nothing written in Python can run in that worker.
    write_lf("pathlib.Path(f'{os.getpid()}.pid').touch(); ctypes.PyDLL(None).sleep(600)")
    start = "import signal, pipeline.cli; signal.signal(signal.SIGINT, signal.default_int_handler); "
    start += "signal.signal(signal.SIGHUP, signal.SIG_DFL); pipeline.cli.main()"
    command = [sys.executable, "-c", start, "label", classify, "--out", "out", *setting(engine)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": "."}) as process:
        wait_until(lambda: any(Path().glob("*.pid")) or process.poll() is not None, 200)
        process.send_signal(how)
        process.wait(30)
        workers = [int(path.stem) for path in Path().glob("*.pid")]
        wait_until(lambda: not any(map(is_running, workers)), 10)
        for worker in (left := list(filter(is_running, workers))):
            os.kill(worker, signal.SIGKILL)
        assert (bool(workers), left, "Traceback" in process.stderr.read()) == (True, [], False)
    assert process.returncode == (-how if how == signal.SIGKILL else 128 + how)
    assert how == signal.SIGKILL or not any(path.is_dir() for path in Path().glob(".out.*"))
    write_lf("pass")
    label(classify, "out", overrides=ENGINES["partitions"])
    assert not any(path.is_dir() for path in Path().glob(".out.*"))
