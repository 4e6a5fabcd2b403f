"""Which encoding a file's bytes are in."""

import codecs
import re
from collections.abc import Iterable

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or an Office file",
    b"\xd0\xcf\x11\xe0": "an Office file",
    b"%PDF-": "a PDF",
    b"BZh91AY": "a bzip2 archive",
    b"\xfd7zXZ": "an xz archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"\x1f\x8b": "gzipped twice",
}
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")

_SAMPLE_BYTES = 100_000

# Code pages for Latin script differ in a few letters, too few for statistics. But a text keeps to the letters of one
# language, so a reading is judged by how well it fits an alphabet. These are the letters beyond ASCII.
_WESTERN = ["àâçéèêëîïôœùûü", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé"]
_CENTRAL = ["ąćęłńóśźż", "áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "áéíóöőúüű", "čćđšž", "ăâîşţ"]
_ALPHABETS = {
    "cp1252": [*_WESTERN, "áðéíóúýþæö"],
    "cp1250": _CENTRAL,
    "iso8859_2": _CENTRAL,
    "cp1254": ["çğıİöşüâ"],
    "cp1257": ["ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"],
    "mac_roman": _WESTERN,
    "cp850": _WESTERN,
}
_FIT = 0.95
# Letters beyond ASCII, and whatever else stands inside a word, apostrophes and dashes aside.
_TELLING = re.compile(r"[^\W\x00-\x7fºª²³µ]|(?<=[A-Za-z])[^\x00-\x7f\xa0\xb4\u2013-\u201d\u2026](?=[A-Za-z])")
_CAPITAL_IN_WORD = re.compile(r"[a-z][À-ÖØ-ÞŠŽŒŸ]")

_OTHER_SCRIPTS = [
    "cp1251",
    "cp1253",
    "cp1255",
    "cp1256",
    "cp874",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "euc_jp",
    "koi8_r",
]
_ENOUGH_BYTES = 60  # With fewer, one script passes for another.


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((encoding for mark, encoding in _MARKS.items() if head.startswith(mark)), None)


def unmarked_utf16(head: bytes) -> str | None:
    """UTF-16 with no mark shows in its spaces and line ends, whose zero bytes all fall on one side."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(2, len(head) / 50) or min(even, odd) > max(even, odd) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def binary_kind(head: bytes) -> str | None:
    """What the file is, if it is plainly not text in a one-byte encoding or UTF-8."""
    for signature, kind in _SIGNATURES.items():
        if head.startswith(signature):
            return kind
    return "binary data" if len(_CONTROL_BYTE.findall(head)) > max(2, len(head) / 20) else None


def telling_lines(blocks: Iterable[bytes]) -> bytes:
    """A sample of the lines that are not plain ASCII, which alone tell code pages apart."""
    sample = bytearray()
    for block in blocks:
        if not block.isascii():
            sample += b"".join(line for line in block.splitlines(keepends=True) if not line.isascii())
        if len(sample) > _SAMPLE_BYTES:
            return bytes(sample[: sample.find(b"\n", _SAMPLE_BYTES) + 1 or None])
    return bytes(sample)


def is_damaged_utf8(sample: bytes) -> bool:
    """Whether the sample has good UTF-8 in it beyond what text in a code page has by chance."""
    text = sample.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    clean_lines = (line for line in text.split("\n") if "\ufffd" not in line)
    return good > 2 * bad or any(re.search("[A-Za-z][\xc0-\u017f\u2019]", line) for line in clean_lines)


def likeliest_code_page(sample: bytes) -> str | None:
    """The legacy code page in which the sample reads best, or None if none stands out."""
    high = len(re.findall(rb"[\x80-\xff]", sample))
    # Latin script has its accented letters among plain ones; other scripts come in long runs.
    if sum(map(len, re.findall(rb"[\x80-\xff]{4,}", sample))) < high / 5 and (page := _latin_code_page(sample)):
        return page
    return _other_code_page(sample) if high >= _ENOUGH_BYTES else None


def _latin_code_page(sample: bytes) -> str | None:
    readings = {page: sample.decode(page, "replace") for page in _ALPHABETS}
    readings = {page: text for page, text in readings.items() if not re.search("[\x80-\x9f\ufffd]", text)}
    fits = {page: _alphabet_fit(text, _ALPHABETS[page]) for page, text in readings.items()}
    # By far the commonest, so it needs only to fit: its £ is also a fine Polish letter.
    if fits.get("cp1252", 0) >= _FIT:
        return "cp1252"
    if best := [page for page, fit in fits.items() if fit >= max(_FIT, *fits.values())]:
        return best[0] if len({readings[page] for page in best}) == 1 else None
    # Names from many countries fit no one alphabet.
    return (
        "cp1252" if "cp1252" in fits and _alphabet_fit(readings["cp1252"], ["".join(_WESTERN) + "šž"]) >= 0.8 else None
    )


def _alphabet_fit(text: str, alphabets: list[str]) -> float:
    letters = _TELLING.findall(text)
    fitting = max(sum(map(set(alphabet + alphabet.upper()).__contains__, letters)) for alphabet in alphabets)
    return (fitting - len(_CAPITAL_IN_WORD.findall(text))) / len(letters) if letters else _FIT


def _other_code_page(sample: bytes) -> str | None:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=_OTHER_SCRIPTS, preemptive_behaviour=False))
    if not matches:
        return None
    best, *rest = matches
    letters = len(re.findall(r"[^\W\x00-\x7f]", str(best)))
    among_latin = len(re.findall(r"[A-Za-z][^\W\x00-\x7f]", str(best))) > letters / 4
    tied = any(other.chaos <= best.chaos + 0.02 and other.coherence >= best.coherence - 0.02 for other in rest)
    if among_latin or (tied and not (best.multi_byte_usage and best.coherence)):
        return None
    return min(best.could_be_from_charset, key=_OTHER_SCRIPTS.index)
