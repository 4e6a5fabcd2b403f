import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from labeling_functions import InputError
from pipeline import label, load, run
from pipeline.runs import folder

# A real run that stops for good, and says so, when the function named on its command line is called.
PAUSING = """
import importlib, signal, sys, time
from pipeline.cli import main

def pause(*arguments, **options):
    print("paused", flush=True)
    time.sleep(120)

signal.signal(signal.SIGINT, signal.default_int_handler)
module, name = sys.argv.pop(1).split(":")
setattr(importlib.import_module(module), name, pause)
main()
"""


def contents(path):
    return {file.relative_to(path): file.read_bytes() for file in Path(path).rglob("*") if file.is_file()}


def paused_run(place):
    words = ["run", "project.toml", "--out", "out", "--set", "model.l2=9"]
    process = subprocess.Popen(
        [sys.executable, "-c", PAUSING, place, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )
    assert process.stdout.readline() == "paused\n", process.stderr.read()
    return process


@pytest.mark.parametrize(
    ("place", "how"),
    [
        pytest.param("pipeline.tasks.project:apply_job", signal.SIGKILL, marks=pytest.mark.full),
        pytest.param("pipeline.runs.runner:score", signal.SIGKILL, marks=pytest.mark.full),
        ("pipeline.runs.folder:_swap", signal.SIGKILL),
        pytest.param("pipeline.runs.runner:write_manifest", signal.SIGINT, marks=pytest.mark.full),
    ],
)
def test_a_stopped_run_leaves_the_previous_one_and_does_not_mix_with_another(classify, out, place, how):
    before = contents(out.path)
    with paused_run(place) as process:
        try:
            with pytest.raises(InputError, match="Another run is writing to out"):
                run(classify, "out")
        finally:
            process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode in (-signal.SIGKILL, 130)
    assert contents("out") == before
    assert run(classify, "out", overrides=["model.l2=3"]).config["model"]["l2"] == 3
    assert not Path(".out.partial").exists()


@pytest.mark.parametrize("most_bytes", [pytest.param(500, marks=pytest.mark.full), 12_000])
def test_a_full_disk_leaves_the_previous_run(out, most_bytes):
    before = contents(out.path)
    limit = f"resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes},) * 2)"
    limited = f"import resource, pipeline.cli; {limit}; pipeline.cli.main()"
    done = subprocess.run(
        [sys.executable, "-B", "-c", limited, "run", "project.toml", "--out", "out"], capture_output=True
    )
    assert (done.returncode, b"Traceback" in done.stderr) == (2, False)
    assert contents("out") == before
    assert not Path(".out.partial").exists()


def test_a_kill_between_two_renames_is_made_good(classify, monkeypatch):
    monkeypatch.setattr(folder, "_exchange", lambda first, second: False)
    run(classify, "out")
    expected = run(classify, "out").predict(["hi"])
    Path("out/notes.txt").write_text("mine")
    Path("out").rename(".out.previous")
    assert load("out").predict(["hi"]).equals(expected)
    label(classify, "out")
    assert Path("out/notes.txt").read_text() == "mine"
    assert not Path("out/model.safetensors").exists()


def test_a_folder_that_is_not_a_run_is_left_alone(classify):
    Path("mine").mkdir()
    Path("mine/manifest.json").write_text('{"format": 1, "files": []}')
    before = contents(".")
    for out in ("mine", ".", "train.csv"):
        with pytest.raises(InputError, match="is not a run folder, so it is left alone"):
            run(classify, out)
    assert contents(".") == before


def test_an_output_never_replaces_an_input(out, weakly):
    Path("link.csv").symlink_to("test.csv")
    before = contents(".")
    assert "would replace" in weakly("run", "out/config.toml", "--out", "out").err
    for target in ("test.csv", "link.csv", "train.csv", "out/labels.jsonl"):
        assert "left alone" in weakly("predict", "out", "test.csv", "--out", target).err
    assert contents(".") == before


def test_a_failed_prediction_leaves_the_previous_file(out, weakly):
    Path("old.jsonl").write_text("kept")
    Path("new.jsonl").write_text('{"text": "hi"}\n{"text": ')
    assert "new.jsonl, line 2" in weakly("predict", "out", "new.jsonl", "--out", "old.jsonl").err
    assert Path("old.jsonl").read_text() == "kept"


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("model.safetensors", lambda data: data[: len(data) // 2], "cut off"),
        ("model.safetensors", lambda data: data[:-1] + bytes([data[-1] ^ 1]), "checksum"),
        ("model.safetensors", lambda data: re.sub(rb'"format":"\d"', b'"format":"9"', data), "Upgrade weakly"),
        ("manifest.json", lambda data: data[:20], "damaged"),
        ("manifest.json", lambda data: json.dumps(json.loads(data) | {"format": 99}).encode(), "Upgrade weakly"),
    ],
)
def test_a_damaged_or_newer_run_gives_a_clear_error(out, name, damage, message):
    path = out.path / name
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match=f"{'out' if 'Upgrade' in message else name}.*{message}"):
        load("out").predict(["hi"])
