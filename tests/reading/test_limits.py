"""Past a limit comes a refusal, in a process whose memory and processor time are capped."""

import gzip
import io
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.limits import MAX_JSON_DEPTH, MAX_ROW_CHARACTERS

CAPPED = """
import resource, sys
from labeling_functions._runtime.errors import InputError
from pipeline.io.reading import read_table

resource.setrlimit(resource.RLIMIT_CPU, (40, 40))
if sys.platform == "linux":
    resource.setrlimit(resource.RLIMIT_DATA, (10**9, 10**9))
for name in sys.argv[1:]:
    try:
        print(name, "was read:", len(read_table(name)))
    except InputError as error:
        print(error)
"""


def sheet_with_a_far_corner():
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(content := io.BytesIO())
    return content.getvalue()


def workbook_that_unpacks_too_far():
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " ")
        archive.getinfo("xl/sharedStrings.xml").file_size = 2 * 10**9
    return content.getvalue()


@pytest.mark.full
def test_files_past_the_limits_are_refused_under_a_cap(save):
    cases = {
        "bomb.csv.gz": (gzip.compress(b"a,b\n" * 2_500_000) * 2000, "unpacks beyond the limit"),
        "line.txt": (b"a\n" + b"a" * (MAX_ROW_CHARACTERS + 1), "line 2: longer than the limit"),
        "quote.csv": (b'a,b\n1,"' + (b"x" * 999 + b"\n") * 21_000, "line 2: a quote is not closed"),
        "wide.csv": (b"a," * 5_000_000, "limit of 100,000 columns"),
        "sentence.conll": (b"a O\n" * 1_100_000, "line 1: no blank line ends this row"),
        "deep.jsonl": (b'{"a": 1}\n{"a": ' + b"[" * 1_000_000, "line 2: cannot be read as JSON (nested deeper"),
        "deep.json": (b"[" * 1_000_000, "nested deeper"),
        "keys.jsonl": (b"".join(b'{"k%d": 1}\n' % key for key in range(50_000)), "hardly any keys in common"),
        "corner.xlsx": (sheet_with_a_far_corner(), "the limit is 30,000,000"),
        "bomb.xlsx": (workbook_that_unpacks_too_far(), "unpacks beyond the limit"),
    }
    names = [save(name, content) for name, (content, _) in cases.items()]
    done = subprocess.run([sys.executable, "-c", CAPPED, *names], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    for line, (name, (_, message)) in zip(done.stdout.splitlines(), cases.items(), strict=True):
        assert line.startswith(name)
        assert message in line


def test_the_limit_on_nesting_is_exact(read):
    def row(depth):
        return '{"a": ' + "[" * (depth - 1) + "]" * (depth - 1) + ', "b": []}'

    assert len(read("a.jsonl", row(MAX_JSON_DEPTH))) == 1
    with pytest.raises(InputError, match="nested deeper"):
        read("a.jsonl", row(MAX_JSON_DEPTH + 1))
