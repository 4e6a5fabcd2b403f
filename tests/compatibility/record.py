"""Saves a small run of each task and a model of each kind, with what they predict, in the current format.

Run it once when a format version is added, and commit the new folder beside the old ones, which never change:

    python tests/compatibility/record.py
"""

import json
import os
import runpy
import sys
import warnings
from pathlib import Path

import generative.base
from pipeline import run
from pipeline.runs.manifest import FORMAT_VERSION

HERE = Path(__file__).resolve().parent
FIRMS = [f"{name} Ltd" for name in "Ash Birch Cedar Elm Fir Hazel Larch Oak Pine Rowan Teak Yew".split()]
TOWNS = ["Oslo", "Lima", "Quito"]
NEWS = [
    f"{firm} {verb} {TOWNS[(n + step) % 3]}."
    for n, firm in enumerate(FIRMS)
    for step, verb in enumerate(["is in", "left"])
]
FILES = {
    "messages.txt": "win cash\nhi mum\nwin a prize\nhi dad\ncash prize\nmum and dad\n",
    "news.txt": "\n".join(NEWS) + "\n",
    "towns.txt": "\n".join(TOWNS) + "\n",
    "facts.tsv": "relation\thead\ttail\n"
    + "".join(f"in\t{firm}\t{TOWNS[n % 3]}\n" for n, firm in enumerate(FIRMS[:9])),
    "rules.py": 'lfs = [lambda row: "ham" if "mum" in row.text else None]\n',
}
SPAN_LFS = [
    {"kind": "gazetteer", "path": "towns.txt", "label": "LOC"},
    {"kind": "token_pattern", "name": "firms", "pattern": [{"shape": "title"}, "Ltd"], "label": "ORG"},
]
ROW_LFS = [
    {"kind": "keywords", "name": "wins", "words": ["win"], "label": "spam"},
    {"kind": "regex", "name": "greets", "pattern": "^hi", "label": "ham"},
    {"kind": "python", "path": "rules.py"},
]
PROJECTS = {
    "classify": {"labels": ["ham", "spam"], "data": {"train": "messages.txt", "format": "lines"}, "lf": ROW_LFS},
    "tag": {"labels": ["LOC", "ORG"], "data": {"train": "news.txt", "format": "lines"}, "lf": SPAN_LFS},
    "relate": {
        "data": {"train": "news.txt", "format": "lines"},
        "candidates": {"lf": SPAN_LFS, "types": [["ORG", "LOC"]]},
        "lf": [{"kind": "knowledge_base", "path": "facts.tsv"}],
    },
}
NEW_TEXTS = ["hi, win cash", "Maple Ltd is in Lima.", "Ash Ltd left Oslo, mum."]


def record(folder, chunk_rows=None):
    """With `chunk_rows`, the runs are in partitions, and no single models are saved."""
    folder.mkdir()
    os.chdir(folder)
    for name, text in FILES.items():
        Path(name).write_text(text)
    expected = {"texts": NEW_TEXTS, "runs": {}, "models": {}}
    partitioned = {"engine.chunk_rows": chunk_rows} if chunk_rows else {}
    for task, config in PROJECTS.items():
        finished = run({"task": task, **config}, task, overrides={"engine.cache": False} | partitioned)
        expected["runs"][task] = [
            finished.predict(NEW_TEXTS, with_rules=rules).to_dict("records") for rules in (False, True)
        ]
    samples = runpy.run_path(str(HERE / "../project/test_model_contract.py"))
    for name, data in {} if chunk_rows else samples["FIT_ON"].items():
        model = next(kind for kind in samples["PUBLIC"] if kind.__name__ == name)().fit(*data)
        model.save(f"models/{name}.safetensors")
        expected["models"][name] = samples["probabilities"](model)[:4].tolist()
    Path("expected.json").write_text(json.dumps(expected) + "\n")
    for lock in Path().glob(".*.lock"):
        lock.unlink()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    target = HERE / f"runs-{FORMAT_VERSION}-models-{generative.base.FORMAT_VERSION}"
    if target.exists():
        sys.exit(f"{target.name} is recorded already, and must stay as it is.")
    record(target)
    record(target.with_name(f"{target.name}-partitions"), chunk_rows=4)
