"""A knowledge base from its files."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from labeling_functions._runtime.errors import InputError, WeaklyWarning, naming
from labeling_functions.relations.aliases import read_aliases
from labeling_functions.relations.facts import KnowledgeBase
from labeling_functions.relations.names import local_name
from labeling_functions.text.files.word_lists.entries import ListColumns
from pipeline.io.reading import read_table
from pipeline.io.reading.options import ReadOptions
from pipeline.io.reading.origin import counted

_FACT = {"relation": ("predicate", "property"), "head": ("subject", "h"), "tail": ("object", "t")}
# In RDF, these relate an entity to its names.
_NAMING_RELATIONS = ("rdf-schema#label", "skos/core#prefLabel", "skos/core#altLabel")


def read_knowledge_base(
    path: Path,
    alias_path: os.PathLike[str] | None,
    columns: list[str] | None,
    alias_columns: ListColumns | None,
    encoding: str | None,
    **options: Any,
) -> tuple[KnowledgeBase, list[str]]:
    """The knowledge base, and how its list of aliases was read."""
    facts = _read(path, columns, encoding)
    names = facts["relation"].str.endswith(_NAMING_RELATIONS)
    # Relations have labels too.
    aliases = facts.loc[names & ~facts["head"].isin(facts["relation"]), ["tail", "head"]].to_numpy().tolist()
    facts, guesses = facts[~names], []
    if alias_path:
        entities = {*facts["head"], *facts["tail"]}
        listed, words = read_aliases(alias_path, entities, encoding, alias_columns, "alias_columns")
        aliases, guesses = aliases + listed, words.guesses()
    short = {relation: local_name(relation) for relation in facts["relation"].unique()}
    if len(set(short.values())) == len(short):
        facts = facts.assign(relation=facts["relation"].map(short))
    with naming(path):
        return KnowledgeBase(facts, aliases=aliases, **options), guesses


def _read(path: Path, given: Sequence[str] | None, encoding: str | None) -> pd.DataFrame:
    """The columns of facts, under their own names, their usual other names, or the names `given`."""
    is_order = given is not None and sorted(given) == sorted(_FACT)
    choices = [[name, *others] for name, others in _FACT.items()] if given is None or is_order else [[n] for n in given]
    options = ReadOptions(encoding=encoding, columns=list(given or ()) if is_order else None)
    table = read_table(path, options, expected=[name for names in choices for name in names if len(name) > 1])
    if table.find("mentions") and table.find("relations"):  # PubTator lists each text's facts.
        return pd.DataFrame(
            [fact for facts in table.lists("relations") for fact in facts], columns=list(_FACT), dtype="string"
        )
    found = [next(filter(table.find, names), None) for names in choices]
    if None in found:
        cure = "Set `columns` to its names for them, or to their order if it has no header."
        raise InputError(f"{path} needs the columns {', '.join(_FACT)}, and has {list(table.frame)[:8]}. {cure}")
    frame = pd.DataFrame(
        {name: table.texts(str(column)) for name, column in zip(_FACT, found, strict=True)}, dtype="string"
    )
    for name in _FACT:
        frame[name] = frame[name].str.strip()
    # In RDF an empty literal is a value like any other, though no text could mention it.
    if table.format == "ntriples" and len(empty := frame.index[frame["tail"] == ""]):
        count = counted(len(empty), "triple")
        warnings.warn(f"Left out {count} with an empty literal, first {table.where(empty[0])}.", WeaklyWarning, 2)
        frame = frame.drop(empty)
    for name in _FACT:
        for row in frame.index[frame[name] == ""]:
            raise InputError(f"{table.where(row)}: the {name} is missing.")
    return frame
