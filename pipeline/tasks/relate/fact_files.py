"""A knowledge base from its files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.relations.facts import KnowledgeBase
from labeling_functions.relations.names import local_name
from pipeline.io.reading import read_table
from pipeline.io.reading.options import ReadOptions

_FACT = {"relation": ("predicate", "property"), "head": ("subject", "h"), "tail": ("object", "t")}
_ALIAS = {"alias": ("name", "synonym"), "entity": ("id",)}
# In RDF, these relate an entity to its names.
_NAMING_RELATIONS = ("rdf-schema#label", "skos/core#prefLabel", "skos/core#altLabel")


def read_knowledge_base(
    path: Path, alias_path: Path | None, columns: list[str] | None, encoding: str | None, **options: Any
) -> KnowledgeBase:
    facts = _read(path, _FACT, columns, encoding)
    names = facts["relation"].str.endswith(_NAMING_RELATIONS)
    aliases = facts.loc[names, ["tail", "head"]].to_numpy().tolist()
    if alias_path:
        aliases += _read(alias_path, _ALIAS, None, encoding).to_numpy().tolist()
    facts = facts[~names]
    short = {relation: local_name(relation) for relation in facts["relation"].unique()}
    if len(set(short.values())) == len(short):
        facts = facts.assign(relation=facts["relation"].map(short))
    with naming(path):
        return KnowledgeBase(facts, aliases=aliases, **options)


def _read(
    path: Path, wanted: Mapping[str, Sequence[str]], given: Sequence[str] | None, encoding: str | None
) -> pd.DataFrame:
    """The `wanted` columns, under their own names, their usual other names, or the names `given`."""
    is_order = given is not None and sorted(given) == sorted(wanted)
    choices = (
        [[name, *others] for name, others in wanted.items()] if given is None or is_order else [[n] for n in given]
    )
    options = ReadOptions(encoding=encoding, columns=list(given or ()) if is_order else None)
    table = read_table(path, options, expected=[name for names in choices for name in names if len(name) > 1])
    if wanted is _FACT and table.find("mentions") and table.find("relations"):  # PubTator lists each text's facts.
        return pd.DataFrame(
            [fact for facts in table.lists("relations") for fact in facts], columns=list(_FACT), dtype="string"
        )
    found = [next(filter(table.find, names), None) for names in choices]
    if None in found:
        cure = "Set `columns` to its names for them, or to their order if it has no header." if wanted is _FACT else ""
        raise InputError(f"{path} needs the columns {', '.join(wanted)}, and has {list(table.frame)[:8]}. {cure}")
    frame = pd.DataFrame(
        {name: table.texts(str(column)) for name, column in zip(wanted, found, strict=True)}, dtype="string"
    )
    for name in wanted:
        frame[name] = frame[name].str.strip()
        if (blank := (frame[name] == "").to_numpy(bool)).any():
            raise InputError(f"{table.where(int(blank.argmax()))}: the {name} is missing.")
    return frame
