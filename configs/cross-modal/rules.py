"""Labeling functions in Python. They see the whole row, including the note that the model never reads."""

import re
from typing import Any

from labeling_functions import Not, labeling_function


@labeling_function
def denies_trouble(row: Any) -> str | None:
    """Keywords take "no noise" for a noise. This rule votes against them."""
    return "healthy" if re.search(r"\bno (\w+ )?(noise|blockage|debris|play|leaks?)\b", row.note.lower()) else None


@labeling_function
def needed_work(row: Any) -> Not | None:
    """Work was done, so something was wrong, though this rule cannot say what."""
    return Not("healthy") if re.search(r"\b(replaced|removed|cleared|ordered)\b", row.note.lower()) else None
