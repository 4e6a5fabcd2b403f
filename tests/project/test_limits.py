"""Too many classes or tags, as when the wrong column is named as gold, are refused at once under a cap."""

import subprocess
import sys

import pytest

CAPPED = """
import resource, sys
from labeling_functions import InputError
from pipeline import run

resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_DATA, (2 * 10**9, 2 * 10**9))
words = [f"w{number}" for number in range(30_000)]
lf = {"kind": "keywords", "name": "first", "words": ["w0"], "label": "w0"}
for config, train in [
    ({"task": "classify", "data": {"gold": "truth"}}, [{"text": word, "truth": word} for word in words]),
    ({"task": "tag", "data": {"gold": "truth"}}, [{"tokens": [word], "truth": [word]} for word in words[:9000]]),
    ({"task": "tag", "data": {}, "labels": words[:9000], "lf": [lf]}, [{"text": word} for word in words]),
]:
    try:
        print("ran", run(config, train=train))
    except InputError as error:
        print(error)
"""


@pytest.mark.full
def test_too_many_classes_or_tags(tmp_path):
    done = subprocess.run([sys.executable, "-c", CAPPED], cwd=tmp_path, capture_output=True, text=True)
    assert [line.partition("; ")[2][:18] for line in done.stdout.splitlines()] == [
        "the limit is 10,00",
        "the limit is 2,000",
        "the limit is 2,000",
    ], done.stderr
