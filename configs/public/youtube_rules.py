"""Signs of an ordinary comment. Spam can be short or full of praise too, but it points somewhere else."""

import html
import re
from typing import Any

from labeling_functions import labeling_function, preprocessor

PRAISE = {"amazing", "awesome", "beautiful", "best", "cool", "favorite", "good", "great", "love", "nice", "wow"}
POINTERS = {"channel", "check", "com", "follow", "http", "https", "my", "our", "please", "sub", "subscribe"}


@preprocessor
def words(row: Any) -> list[str]:
    return re.findall(r"[\w']+", html.unescape(row.CONTENT).lower())


@labeling_function(pre=[words])
def brief(row: Any) -> str | None:
    return "ham" if len(row.words) <= 6 and POINTERS.isdisjoint(row.words) else None


@labeling_function(pre=[words])
def praises(row: Any) -> str | None:
    return "ham" if PRAISE.intersection(row.words) and POINTERS.isdisjoint(row.words) else None
