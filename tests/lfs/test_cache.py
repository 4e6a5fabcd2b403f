import subprocess
import sys

import numpy as np
import pytest

from labeling_functions import AnyOf, LFError, Not, Vote, WeaklyWarning, gazetteer, keywords, regex, same_type, votes
from labeling_functions import apply as uncached
from labeling_functions._runtime import cache as stores
from labeling_functions._runtime.cache import Store, cached_in, store_in_use
from labeling_functions.applying import applier
from labeling_functions.applying.fingerprints import fingerprint
from labeling_functions.base.batch import Job
from labeling_functions.base.fixed_votes import FixedVoteLF
from labeling_functions.base.frames import as_frame
from labeling_functions.base.function import PythonLF
from labeling_functions.matrices.classes import ClassIndex
from pipeline.config.python_files import load_python_file

CLASSES = ["ham", "spam"]
TEXTS = ["win cash", "hi mum", "in Oslo", "Oslo"]
RULES = """
import re
from pathlib import Path

import shared
from labeling_functions import Vote, labeling_function, preprocessor

LIMIT = 7
WORDS = {"win", "prize"}
LISTED = (Path(__file__).parent / "list.txt").read_text().split()
SHOUT = re.compile("CASH")


class Judge:
    strict = True

    def __init__(self, label):
        self.label = label

    def vote(self, found):
        return Vote(self.label, 0.5) if found and self.strict else None


JUDGE = Judge("spam")


def is_long(text, slack=0):
    return len(text) > LIMIT + slack


def starting(letter):
    return lambda text: text.startswith(letter)


STARTS = starting("w")


@preprocessor
def words(row):
    return row.text.split()


@labeling_function(pre=[words], resources={"extra": ["cash"]})
def busy(row, extra):
    listed = any(word in WORDS or word in LISTED or word in extra for word in row.words)
    fits = is_long(row.text) and STARTS(row.text) and shared.ok(row)
    return JUDGE.vote(listed and fits and not SHOUT.search(row.text))


@labeling_function
def family(row):
    return "ham" if "mum" in row.text else None
"""


@pytest.fixture
def applied(tmp_path, monkeypatch):
    """The names of the LFs that really ran, with a cache in use."""
    names = []
    for kind in (PythonLF, FixedVoteLF):
        real = kind._votes
        monkeypatch.setattr(kind, "_votes", lambda lf, batch, real=real: names.append(lf.name) or real(lf, batch))
    (tmp_path / "cache").mkdir()
    with cached_in(Store(tmp_path / "cache", 10**6)):
        yield names


def written(folder, old="", new=""):
    files = {"rules.py": RULES, "list.txt": "free", "shared.py": "def ok(row):\n    return len(row.text) < 99\n"}
    assert not old or sum(text.count(old) for text in files.values()) == 1
    for name, text in files.items():
        (folder / name).write_text(text.replace(old, new) if old else text)
    return load_python_file(folder / "rules.py").lfs


def apply(lfs, data, classes, spans=False, n_jobs=1, **options):
    job = Job(ClassIndex(classes), spans, **options)
    return applier.apply_job(lfs, as_frame(data), job, n_jobs=n_jobs, store=store_in_use())


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 7", "LIMIT = 8"),
        ('"prize"', '"gift"'),
        ("free", "gratis"),
        ('compile("CASH")', 'compile("CASH", re.I)'),
        ("strict = True", "strict = False"),
        ("0.5", "0.25"),
        ('Judge("spam")', 'Judge("ham")'),
        ("slack=0", "slack=1"),
        ('starting("w")', 'starting("x")'),
        ("row.text.split()", "row.text.upper().split()"),
        ('["cash"]', "[]"),
        ("< 99", "< 2"),
        ("listed and", "not listed and"),
    ],
)
def test_any_change_that_an_lf_can_feel_applies_it_again_and_no_other(applied, tmp_path, old, new):
    apply(written(tmp_path), TEXTS, CLASSES)
    applied.clear()
    edited = written(tmp_path, old, new)
    matrix = apply(edited, TEXTS, CLASSES)
    assert applied == ["busy"]
    assert matrix == uncached(edited, TEXTS, CLASSES)


def test_a_comment_or_a_new_line_applies_nothing_again(applied, tmp_path):
    first = apply(written(tmp_path), TEXTS, CLASSES)
    applied.clear()
    assert apply(written(tmp_path, "LIMIT = 7", "# A remark.\n\nLIMIT = 7"), TEXTS, CLASSES) == first
    assert applied == []


@pytest.mark.full
def test_a_fingerprint_is_the_same_in_another_process(tmp_path):
    code = "import sys, pathlib; from labeling_functions.applying.fingerprints import fingerprint as f\n"
    code += "from pipeline.config.python_files import load_python_file as l; print(f(l(pathlib.Path(sys.argv[1])).lfs))"
    expected = fingerprint(written(tmp_path))
    other = subprocess.run(
        [sys.executable, "-c", code, tmp_path / "rules.py"], capture_output=True, text=True, check=True
    )
    assert other.stdout.strip() == expected is not None


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda row: open('list.txt').read()",
        "from pathlib import Path\nP = Path('list.txt')\nf = lambda row: P.read_text()",
        "import os\nf = lambda row: os.environ['LABEL']",
        "import random\nf = lambda row: random.choice([0, 1])",
        "from time import time\nf = lambda row: time() > 0",
        "import numpy as np\nf = lambda row: np.random.rand()",
        "def f(row):\n    import shared\n    return shared.LABEL",
        "f = lambda row: globals()['LABEL']",
        "n = 0\ndef f(row):\n    global n\n    n += 1",
        "from labeling_functions import gazetteer\nf = lambda row: gazetteer('g', 'list.txt')",
        "rows = iter([0, 1])\nf = lambda row: next(rows)",
    ],
)
def test_code_that_may_reach_outside_has_no_fingerprint(source):
    names = {"__name__": "users_file"}
    exec(source, names)
    assert fingerprint(names["f"]) is None


def test_rows_that_stand_for_files_are_not_cached(applied, tmp_path):
    lf = PythonLF(lambda row: row.file.read_text(), "reads")
    for position, label in enumerate(CLASSES):
        (tmp_path / "label").write_text(label)
        assert apply([lf], [{"file": tmp_path / "label"}], CLASSES).to_numpy().tolist() == [[position]]


def test_an_lf_that_remembers_rows_is_never_taken_from_the_cache(applied):
    def fresh():
        seen = set()
        return PythonLF(lambda row: "spam" if row.text in seen else seen.add(row.text), "repeats")

    apply([fresh()], TEXTS, CLASSES)
    apply([fresh()], TEXTS, CLASSES)
    assert applied == ["repeats"] * 2


def test_ready_made_lfs_data_classes_and_version_are_all_in_the_key(applied, monkeypatch):
    def lfs(word="win", pattern="^hi"):
        return [keywords("k", [word], "spam"), regex("r", pattern, "ham"), keywords("other", ["oslo"], "ham")]

    def ran(*arguments):
        applied.clear()
        matrix, names = apply(*arguments), list(applied)
        assert matrix == uncached(*arguments)
        return names

    assert ran(lfs(), TEXTS, CLASSES) == ["k", "r", "other"]
    assert ran(lfs(), TEXTS, CLASSES) == []
    assert ran(lfs(word="mum"), TEXTS, CLASSES) == ["k"]
    assert ran(lfs(pattern="cash"), TEXTS, CLASSES) == ["r"]
    assert len(ran(lfs(), ["win", *TEXTS[1:]], CLASSES)) == len(ran(lfs(), TEXTS, CLASSES[::-1])) == 3
    monkeypatch.setattr(stores, "_version_digest", lambda: "next")
    assert len(ran(lfs(), TEXTS, CLASSES)) == 3


def test_an_lf_that_builds_on_another_follows_its_changes(applied):
    data = {"text": TEXTS, "doc": [1] * 4}
    for entries in ({"Oslo": "ham"}, {"Oslo": "spam"}, {"mum": "spam"}):
        lfs = [gazetteer("list", entries), same_type("same")]
        assert apply(lfs, data, CLASSES, spans=True) == uncached(lfs, data, CLASSES)


def test_a_stopped_run_resumes_from_its_finished_batches(applied, monkeypatch):
    monkeypatch.setattr(applier, "_BATCH_ROWS", 2)
    lfs = [keywords("k", ["win"], "spam"), PythonLF(lambda row: None if 1 / (row.text != "Oslo") else 0, "fails")]
    with pytest.raises(LFError):
        apply(lfs, TEXTS, CLASSES)
    applied.clear()
    apply(lfs[:1], TEXTS, CLASSES)
    assert applied == ["k"]


@pytest.mark.parametrize("lf", [votes("text"), PythonLF(lambda row: 1 / 0)])
def test_failures_are_counted_on_every_run(applied, lf):
    for _ in range(2):
        with pytest.warns(WeaklyWarning, match="failed on 4"):
            apply([lf], TEXTS, CLASSES, tolerant=True)


@pytest.mark.parametrize("spans", [False, True])
def test_every_kind_of_vote_comes_back_from_the_cache(applied, spans):
    given = [Not("ham"), AnyOf("ham", "spam"), {"ham", "spam"}, np.str_("ham")]
    if spans:
        given = [[(0, 1, label, np.float32(0.5))] for label in [Not("ham"), AnyOf("ham", "spam"), {"ham"}, None]]
    else:
        given += [Vote("ham", np.float32(0.5)), {"ham": 0.25, "spam": 0.75}, ["ham", "spam"], np.array([0, 1]), None]
    lfs = [PythonLF(lambda row: row.vote, "given", spans=spans), keywords("k", ["win"], "spam", confidence=0.5)]
    data = [{"text": "win cash", "vote": vote} for vote in given]
    assert apply(lfs, data, CLASSES, spans) == apply(lfs, data, CLASSES, spans)
    assert applied == ["given", "k"]
    assert apply(lfs, data, CLASSES, spans) == uncached(lfs, data, CLASSES)
