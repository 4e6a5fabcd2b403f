"""The names under which brat keeps labels."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import chain, count

# In annotation.conf, a line of hyphens is a separator, and Equiv is a relation of another kind.
_TYPE = re.compile(r"(?!-+$|Equiv$)[A-Za-z0-9_-]+")


class TypeNames(dict[str, str]):
    """What brat calls each label. It allows only ASCII letters, digits, "_" and "-"."""

    def __init__(self, labels: Iterable[str] = ()) -> None:
        for label in sorted(labels, key=lambda label: (not _TYPE.fullmatch(label), label)):
            self.__missing__(label)

    def __missing__(self, label: str) -> str:
        bare = "".join(mark for mark in unicodedata.normalize("NFKD", label) if not unicodedata.combining(mark))
        stem = re.sub(r"[^A-Za-z0-9-]", lambda found: f"u{ord(found[0]):x}" if found[0].isalnum() else "_", bare)
        names, taken = chain([stem], (f"{stem}_{number}" for number in count(2))), set(self.values())
        self[label] = next(name for name in names if _TYPE.fullmatch(name) and name not in taken)
        return self[label]
