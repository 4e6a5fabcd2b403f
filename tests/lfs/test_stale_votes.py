"""However an LF's behaviour changes, its votes with a cache are those without one."""

import os
from textwrap import dedent

import pytest

from labeling_functions import apply
from labeling_functions._runtime.cache import Store
from labeling_functions.applying.applier import apply_job, checked_lfs
from labeling_functions.applying.fingerprints import fingerprint
from labeling_functions.base.batch import Job
from labeling_functions.matrices.classes import ClassIndex
from pipeline.cli.examples import copy_example
from pipeline.config.python_files import load_python_file
from pipeline.tasks.project import Project
from pipeline.tasks.registry import load_config

HEAD = "import enum, functools, os, re, regex, numpy as np, pandas as pd, weakly\nfrom pathlib import Path\n"
# In each, `word()` gives WORD, which is also in a file, in a module, and in the environment.
CACHED = {
    "constant": "word = lambda: 'WORD'",
    "pattern's method": "find = re.compile('WORD').search\nword = lambda: find('win hi')[0]",
    "enum method": "class E(enum.Enum):\n A = 1\n def word(self): return 'WORD'\nword = lambda: E.A.word()",
    "enum mixin": "class M:\n w = 'WORD'\nclass E(M, enum.IntEnum):\n A = 1\nword = lambda: E.A.w",
    "enum attribute": "E = enum.Enum('E', 'A', module=__name__)\nE.A.w = 'WORD'\nword = lambda: E.A.w",
    "enum value": "class E(enum.StrEnum):\n A = 'WORD'\nword = lambda: E.A.value",
    "named list": "P = regex.compile(r'\\L<w>', w=[(HERE / 'w.txt').read_text()])\n"
    "word = lambda: P.search('win hi')[0]",
    "regex flags": "P = regex.compile('WIN', regex.I * ('WORD' == 'win'))\n"
    "word = lambda: 'win' if P.match('win') else 'hi'",
    "flags by name": "word = lambda: re.search('word', 'word', re.IGNORECASE) and 'WORD'",
    "docstring": "def word():\n 'WORD'\n return word.__doc__",
    "docstring set later": "def word(): return word.__doc__\nword.__doc__ = 'WORD'",
    "class docstring": "class C:\n 'WORD'\nword = lambda: C.__doc__",
    "module docstring": "import beside\nword = lambda: beside.__doc__",
    "function name": "def WORD(): pass\nf = WORD\nword = lambda: f.__name__",
    "default": "def word(w='WORD'): return w",
    "keyword default": "def word(*, w='WORD'): return w",
    "closure": "word = (lambda w: lambda: w)('WORD')",
    "class attribute": "class C:\n w = 'WORD'\nclass D(C): pass\nword = lambda: D().w",
    "metaclass": "class M(type):\n w = 'WORD'\nclass C(metaclass=M): pass\nword = lambda: C.w",
    "property": "class C:\n w = property(lambda self: 'WORD')\nword = lambda: C().w",
    "setter": "class C:\n w = property(None, lambda s, v: v.append('WORD'))\n"
    "def word():\n C().w = v = []\n return v[0]",
    "replaced method": "class C:\n def f(s): return 'WORD'\nword = C().f\nC.f = None",
    "partial": "word = functools.partial(str.lower, 'WORD')",
    "partial's attribute": "p = functools.partial(len)\np.w = 'WORD'\nword = lambda: p.w",
    "function attribute": "def word(): return word.w\nword.w = 'WORD'",
    "helper": "import beside\nword = lambda: beside.word()",
    "helper's function": "from beside import word",
    "helper in a package": "from folder import inner\nword = lambda: inner.W",
    "helper handed on": "import folder.inner\nword = lambda: (lambda m: m.W)(folder.inner)",
    "mutable global": "W = []\nword = lambda: W[0]\nW.append('WORD')",
    "array": "A = np.array(['WORD'])\nword = lambda: str(A[0])",
    "long array in a set": "class C: pass\nc = C()\nc.a = np.array([''] * 999 + ['WORD'] + [''] * 999)\n"
    "S = {c}\ndel c\nword = lambda: str(min(S).a[999])",
    "ours": "word = lambda: weakly.Vote('WORD', 1.0) and 'WORD'",
}
NOT_CACHED = {
    "slots": "class C:\n __slots__ = 'w', '__dict__'\nc = C()\nc.w = 'WORD'\nword = lambda: c.w",
    "dataclass": "import dataclasses\n@dataclasses.dataclass\nclass C:\n w: str = 'WORD'\nword = lambda: C().w",
    "subclass of a list": "class L(list): pass\nl = L(['WORD'])\nword = lambda: l[0]",
    "memo": "@functools.cache\ndef words(): return []\nwords().append('WORD')\nword = lambda: words()[0]",
    "dispatch": "f = functools.singledispatch(len)\nf.register(int, lambda _: 'WORD')\nword = lambda: f(1)",
    "annotation": "def f(a: 'WORD'): pass\nword = lambda: f.__annotations__['a']",
    "type hints": "import typing\ndef f(a: ['WORD']): pass\nword = lambda: typing.get_type_hints(f)['a'][0]",
    "series": "S = pd.Series(['WORD'])\nword = lambda: S[0]",
    "array of objects": "A = np.array([{'w': 'WORD'}])\nword = lambda: A[0]['w']",
    "file": "word = lambda: (HERE / 'w.txt').read_text()",
    "file by name": "N = str(HERE / 'w.txt')\nword = lambda: str(np.loadtxt(N, str))",
    "file through a pure module": "import json\nN = str(HERE / 'w.txt')\n"
    "def word():\n with json.codecs.open(N) as f: return f.read()",
    "environment": "word = lambda: os.getenv('THE_TERM')",
    "environment by name": "from os import environ\nword = lambda: environ['THE_TERM']",
    "getattr": "import beside\nword = lambda: getattr(beside, 'word')()",
}


def lfs_of(folder, source, word):
    os.environ["THE_TERM"] = word
    (folder / "folder").mkdir(exist_ok=True)
    files = {
        "rules.py": f"{HEAD}HERE = Path(__file__).parent\n{source}",
        "w.txt": "WORD",
        "beside.py": "'WORD'\nimport os\ndef word(): return 'WORD'",
        "folder/inner.py": "W = 'WORD'",
    }
    for name, text in files.items():
        (folder / name).write_text(text.replace("WORD", word))
    return checked_lfs(load_python_file(folder / "rules.py").lfs)


def voted(folder, lfs):
    rows = [{"text": "win", "tags": ["win"]}, {"text": "hi", "tags": ["hi"]}]
    return apply_job(lfs, rows, Job(ClassIndex(["ham", "spam"]), False), store=Store(folder, 10**6)).to_numpy().tolist()


@pytest.mark.parametrize("name", CACHED | NOT_CACHED)
def test_an_edit_gives_fresh_votes(tmp_path, monkeypatch, name):
    monkeypatch.setenv("THE_TERM", "")
    source = (CACHED | NOT_CACHED)[name] + "\nlfs = [lambda row: 'spam' if row.text == word() else None]"
    lfs = lfs_of(tmp_path, source, "win")
    key = fingerprint(lfs)
    assert (key is not None) == (name in CACHED)
    assert voted(tmp_path, lfs) == [[1], [-1]]
    assert fingerprint(lfs_of(tmp_path, source, "win")) == key
    assert voted(tmp_path, lfs_of(tmp_path, source, "hi")) == [[-1], [1]]


@pytest.mark.parametrize(
    "first",
    [
        "SHARED.extend({'win': ['win']}.get('WORD', []))",
        "SHARED.extend({'hi': ['win']}.get('WORD', []))",
        "row.tags.append('win') if 'WORD' == 'win' else None",
        "row.words.append('win') if 'WORD' == 'win' else None",
    ],
)
def test_an_lf_that_alters_what_the_next_one_reads(tmp_path, monkeypatch, first):
    monkeypatch.setenv("THE_TERM", "")
    source = dedent(f"""
        SHARED = []
        words = weakly.preprocessor(name="words")(lambda row: row.text.split())
        first = weakly.labeling_function(name="first", pre=[words])(lambda row: {first})
        second = weakly.labeling_function(pre=[words])(lambda row: int('win' in SHARED + row.tags + row.words))
    """)
    for word in ("win", "hi"):
        (fresh := tmp_path / word).mkdir()
        assert voted(tmp_path, lfs_of(tmp_path, source, word)) == voted(fresh, lfs_of(tmp_path, source, word))


@pytest.mark.parametrize("name", ["classify", "tag", "relate", "cross-modal"])
def test_the_lfs_of_the_examples_are_cached(tmp_path, name):
    project = Project.starting(load_config(copy_example(name, tmp_path)))
    assert [lf.name for lf in project.lfs if fingerprint(lf) is None] == []


@pytest.mark.full
@pytest.mark.parametrize(
    "source",
    ["word = lambda: os.environ['THE_TERM']", "W = {}\nword = lambda: W.setdefault(0, Path('w.txt').read_text())"],
)
def test_workers_keep_nothing_of_an_earlier_call(tmp_path, monkeypatch, source):
    monkeypatch.setenv("THE_TERM", "")
    monkeypatch.chdir(tmp_path)
    for word in ("win", "hi"):
        lfs = lfs_of(tmp_path, source + "\nlfs = [lambda row: int(row.text == word())]", word)
        assert apply(lfs, [word] * 8, ["ham", "spam"], n_jobs=2).to_numpy().tolist() == [[1]] * 8
