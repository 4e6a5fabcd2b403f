"""Heuristics for disease names that the ontology lacks, or spells another way."""

import re
from collections.abc import Iterator
from typing import Any

from labeling_functions import CharSpan, labeling_function

FUNCTION_WORDS = r"(?:A|An|Both|In|The|These|This|a|an|and|as|by|for|from|in|its|of|or|that|the|their|this|to|with)"
WORD = rf"(?!{FUNCTION_WORDS} )\w+(?:-\w+)*"
EPONYM = rf"(?!{FUNCTION_WORDS} )(?:von )?[A-Z]\w+(?:-[A-Z]\w+)*"
QUALIFIER = (
    r"(?i:acute|chronic|congenital|familial|hereditary|inherited|juvenile|sporadic|autosomal|dominant|recessive"
    r"|x-linked|genetic|metabolic|neuro\w+(?:al|ic|ive)|autoimmune|mental|muscular|skeletal|cardiac|renal|retinal"
    r"|brain|breast|colon|colorectal|eye|kidney|liver|lung|ovarian|prostate|skin)"
)
CONDITION = (
    r"(?:abnormalit(?:y|ies)|cancers?|defects?|degeneration|diseases?|disorders?|dysfunction|failure|retardation"
    r"|syndromes?|tumou?rs?)"
)
ADJECTIVE = r"\w{3,}(?:ic|ular|ous)"
MEDICAL_ENDING = r"\w{2,}(?:a?emia|itis|omas?|opath(?:y|ies)|penia|plasia|plegia|strophy|uria)"


def diseases(pattern: str, text: str) -> Iterator[CharSpan]:
    for match in re.finditer(rf"(?<![\w-])(?:{pattern})\b", text):
        yield CharSpan(*match.span(), "Disease")


@labeling_function
def eponyms(row: Any) -> Iterator[CharSpan]:
    """As in "Tay-Sachs disease"."""
    yield from diseases(rf"{EPONYM} (?:disease|syndrome|anomaly|ataxia|tumou?r)", row.text)


@labeling_function
def qualified_conditions(row: Any) -> Iterator[CharSpan]:
    """As in "autosomal recessive disorder": a word that is too vague alone."""
    yield from diseases(rf"(?:{QUALIFIER} )+{CONDITION}", row.text)


@labeling_function
def medical_endings(row: Any) -> Iterator[CharSpan]:
    """As in "familial hypercholesterolemia" and "myotonic dystrophy"."""
    yield from diseases(rf"(?:{QUALIFIER} )*(?:{ADJECTIVE} )?{MEDICAL_ENDING}", row.text)


@labeling_function
def deficiencies(row: Any) -> Iterator[CharSpan]:
    """As in "C2 deficiency" and "phenylalanine hydroxylase deficiency": an enzyme's name takes two words."""
    yield from diseases(rf"(?:{WORD} \w+ase|{WORD})[ -]deficien(?:cy|cies|t)", row.text)
