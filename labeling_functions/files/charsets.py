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

# What Windows and spreadsheets save in, commonest first. Rarer code pages would only win by chance.
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "cp1254", "cp1253", "cp1255", "cp1256", "cp1257", "cp874"),
    *("cp932", "gb18030", "cp949", "big5", "euc_jp", "koi8_r", "iso8859_2", "mac_roman", "cp850"),
]
_SAMPLE_BYTES = 100_000
# The letters beyond ASCII of the languages that Windows-1252 serves. A text keeps to one line of them, loans aside.
_WESTERN_ALPHABETS = ["àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòù", "åäöæøé", "áðéíóúýþæö"]
_LETTER = "À-ÖØ-öø-ÿŠšŽžŒœ"
# Signs of another code page: a pile of accents, or a symbol or an accented capital inside a word.
_NOT_WESTERN = re.compile(rf"[{_LETTER}]{{4}}|[^\W\d][¡-¬¯-³µ¶¸-¿ƒ†‡ˆ‰˜™‹›][^\W\d]|[a-z][À-ÞŠŽŒŸ]|\ufffd")  # noqa: RUF001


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
    """Whether much of the sample is good UTF-8, which text in a code page is only rarely and by chance."""
    text = sample.decode("utf-8", "replace")
    bad = text.count("\ufffd")
    good = len(text) - len(text.encode("ascii", "ignore")) - bad
    return good >= bad or any(_is_utf8_beyond_chance(line) for line in sample.splitlines())


def _is_utf8_beyond_chance(line: bytes) -> bool:
    text = line.decode("utf-8", "replace")
    return "\ufffd" not in text and re.search("[a-z][\xc0-\u017f\u2019]|[\xc0-\u017f][a-z]", text) is not None


def likeliest_code_page(sample: bytes) -> str | None:
    """The legacy code page in which the sample reads best, or None if none stands out."""
    western = sample.decode("cp1252", "replace")
    plausible = len(_NOT_WESTERN.findall(western)) <= len(re.findall(r"[^\x00-\x7f]", western)) // 50
    letters = re.findall(f"[{_LETTER}]", western.lower())
    fitting = max(sum(letter in alphabet for letter in letters) for alphabet in _WESTERN_ALPHABETS)
    if plausible and fitting >= 0.9 * len(letters):
        return "cp1252"
    return _best_reading(sample, prefer_western=plausible)


def _best_reading(sample: bytes, *, prefer_western: bool) -> str | None:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=_CODE_PAGES, preemptive_behaviour=False))
    if not matches:
        return "cp1252" if prefer_western else None
    best = matches[0]
    rivals = [
        match for match in matches if match.chaos <= best.chaos + 0.02 and match.coherence >= best.coherence - 0.02
    ]
    names = {name for match in rivals for name in match.could_be_from_charset}
    if prefer_western and "cp1252" in names:
        return "cp1252"
    if len(rivals) > 1 and not best.multi_byte_usage:
        return None
    return min(best.could_be_from_charset, key=_CODE_PAGES.index)
