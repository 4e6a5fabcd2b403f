"""A knowledge base: its facts, and which of them a candidate names."""

import os
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count
from typing import TypeAlias

import numpy as np
import pandas as pd

from labeling_functions._runtime.any_frame import AnyFrame, as_pandas, as_rows
from labeling_functions._runtime.cache import digest
from labeling_functions._runtime.errors import InputError, suggestion
from labeling_functions._runtime.partitions import Partitions
from labeling_functions.base.frames import RowData
from labeling_functions.relations.aliases import as_aliases
from labeling_functions.relations.candidates import Mention, as_candidates
from labeling_functions.relations.names import closest_names, name_key, readable
from labeling_functions.text.matching import Matching
from labeling_functions.text.phrases import PhraseIndex
from labeling_functions.text.stems import Match, language_of
from labeling_functions.text.tokenizer import TokenizerLike, as_tokenizer, own_tokenizer
from labeling_functions.text.words import without_clitics

_COLUMNS = ["relation", "head", "tail"]
_MAX_UNMATCHED_TO_COMPARE = 300

Facts: TypeAlias = Iterable[tuple[str, str, str]] | AnyFrame


class KnowledgeBase:
    """Known facts, against which candidates are matched for distant supervision.

    A mention is matched by its id if that is an entity here, and else by its name, whatever the case, accents and
    punctuation. An IRI goes by its last part. A pair may have several relations.

    Args:
        facts: (relation, head, tail) triples, or any data frame with those columns.
        aliases: (alias, entity) pairs, which may have the entity's type as a third; a mapping from alias to entity; or
            a word list as for `gazetteer`. An entity needs no fact to be found by its alias.
        symmetric: The relations that hold both ways.
        types: For a relation, the types of its head and tail. Its facts match no mentions of other types.
        against: For a relation, the relations that its facts vote against.
        match: With "stem", a name also matches its inflected forms, or in Korean itself with particles.
        language: That of the stems, by name or ISO code, such as "german" or "de".
        tokenizer: As for `tokenize`. `mentions` then finds only names that are made of its whole tokens.

    Attributes:
        relations: The relations that have a fact, sorted.

    >>> from weakly import KnowledgeBase
    >>> facts = KnowledgeBase([("founder", "Bill Gates", "Microsoft")], aliases=[("MSFT", "Microsoft")])
    >>> facts.relations_of([{"text": "bill gates ran MSFT", "head": "bill gates", "tail": "MSFT"}])
    [['founder']]
    """

    def __init__(
        self,
        facts: Facts,
        *,
        aliases: Iterable[Sequence[str | None]] | Mapping[str, str] | str | os.PathLike[str] = (),
        symmetric: Iterable[str] = (),
        types: Mapping[str, Sequence[str]] | None = None,
        against: Mapping[str, Sequence[str] | str] | None = None,
        match: Match = "exact",
        language: str | None = None,
        tokenizer: TokenizerLike = None,
    ) -> None:
        self._language, self._tokenizer = language_of(match, language), own_tokenizer(tokenizer)
        table = _as_table(facts)
        relations, names = pd.factorize(table["relation"], sort=True)
        entities, self._entities = pd.factorize(pd.concat([table["head"], table["tail"]]))
        self.relations: list[str] = names.tolist()
        self.symmetric = {symmetric} if isinstance(symmetric, str) else set(symmetric)
        self.types = {relation: tuple(pair) for relation, pair in (types or {}).items()}
        self.against = {key: [rest] if isinstance(rest, str) else list(rest) for key, rest in (against or {}).items()}
        self._check_options()
        heads, tails = entities.reshape(2, -1)
        both_ways = names.isin(self.symmetric)[relations]
        heads, tails = (
            np.where(both_ways, pick(heads, tails), own) for pick, own in ((np.minimum, heads), (np.maximum, tails))
        )
        self._facts = pd.DataFrame({"relation": relations, "head": heads, "tail": tails}).drop_duplicates()
        self._facts["fact"] = np.arange(len(self._facts))
        self._aliases = as_aliases(aliases, self._entities)

    def __len__(self) -> int:
        return len(self._facts)

    def __repr__(self) -> str:
        return f"<KnowledgeBase: {len(self):,} facts of {len(self.relations):,} relations>"

    def _identity(self) -> object:
        return self._contents, self.symmetric, self.types, self.against, self._language

    @cached_property
    def _contents(self) -> object:
        return digest([self.relations, self._entities.tolist(), self._facts.to_numpy(), self._aliases]) or object()

    def _check_options(self) -> None:
        for option in ("symmetric", "types", "against"):
            for relation in set(getattr(self, option)) - set(self.relations):
                advice = suggestion(relation, self.relations)
                raise InputError(f"{option} names {relation!r}, of which the knowledge base has no fact. {advice}")
        for relation, pair in self.types.items():
            if len(pair) != 2:
                raise InputError(f"types must give {relation!r} a type for its head and one for its tail; got {pair}.")

    def relations_of(self, candidates: RowData) -> list[list[str]]:
        """For each candidate, the relations that hold between its head and its tail.

        Args:
            candidates: As from `find_candidates`; or rows with `text`, `head` and `tail`, or OpenNRE's `h` and `t`.
        """
        frame = as_candidates(candidates)
        found: list[list[str]] = [[] for _ in range(len(frame))]
        matches = self._matches(frame)[["row", "relation"]].drop_duplicates().sort_values("relation")
        for row, relation in matches.to_numpy().tolist():
            found[row].append(self.relations[relation])
        return found

    def coverage(self, candidates: RowData) -> pd.DataFrame:
        """For each relation: its `facts`, how many of them `found` a sentence, and in how many `candidates`.

        Args:
            candidates: As for `relations_of`.
        """
        return fact_coverage(self, Partitions.of([as_candidates(candidates)]))

    def mentions(self, text: str, *, tokenizer: TokenizerLike = None) -> list[Mention]:
        """Where a text names an entity or an alias. A name with capitals matches as written, or in capitals.

        Args:
            text: A sentence or a document.
            tokenizer: As for `tokenize`, in place of the knowledge base's own.
        """
        found = []
        split = as_tokenizer(self._tokenizer if tokenizer is None else tokenizer)
        for start, end, entities in self._names.find_in(text, split):
            # A name that several entities share is left to be matched by name, to any of them.
            kinds = {self._entity_types.get(entity) for entity in entities} - {None}
            identity = self._ids[entities.pop()] if len(entities) == 1 else None
            found.append(Mention(start, end, kinds.pop() if len(kinds) == 1 else None, identity))
        return found

    def _matches(self, candidates: pd.DataFrame) -> pd.DataFrame:
        """A line for each candidate `row` and `fact` that it names."""
        pairs = self._linked(candidates, "head").merge(self._linked(candidates, "tail"), on="row")
        matches = pairs.merge(self._directed, on=["head", "tail"])
        if not self.types:
            return matches
        kinds = candidates[["head_type", "tail_type"]].to_numpy()[matches["row"]].tolist()
        fits = [
            self._fits(self.relations[relation], *pair)
            for relation, pair in zip(matches["relation"], kinds, strict=True)
        ]
        return matches[np.array(fits, bool)]

    def _marked(self, lines: pd.DataFrame, n_rows: int, relations: Sequence[str]) -> np.ndarray:
        """For each candidate and each of `relations`, whether one of `lines` has that `row` and `relation`."""
        marks = np.zeros((n_rows, len(relations) + 1), bool)
        marks[lines["row"], pd.Index(relations).get_indexer(self.relations)[lines["relation"]]] = True
        return marks[:, :-1]

    def _fits(self, relation: str, head_type: str | None, tail_type: str | None) -> bool:
        wanted = self.types.get(relation)
        orders = [] if wanted is None else [wanted, wanted[::-1]] if relation in self.symmetric else [wanted]
        return not orders or any(head_type in (None, head) and tail_type in (None, tail) for head, tail in orders)

    def _linked(self, candidates: pd.DataFrame, side: str) -> pd.DataFrame:
        """A line for each candidate `row` and each entity that its head, or its tail, may be."""
        mentions = list(zip(candidates[side].tolist(), candidates[f"{side}_id"].tolist(), strict=True))
        entities = {mention: self._entities_of(*mention) for mention in set(mentions)}
        lines = [(row, entity) for row, mention in enumerate(mentions) for entity in entities[mention]]
        return pd.DataFrame(np.array(lines, np.int64).reshape(-1, 2), columns=["row", side])

    def _entities_of(self, name: str, identity: str | None) -> tuple[int, ...]:
        if identity is None:
            bare = without_clitics(name)
            return self._named(name) or (self._named(bare) if bare != name else ()) or self._inflected(bare)
        if identity in self._numbers:
            return (self._numbers[identity],)
        # An id that is not here is some other entity, whatever aliases it shares; unless the facts hold names.
        return self._by_name.get(name_key(identity)) or self._by_name.get(name_key(name), ())

    def _named(self, name: str) -> tuple[int, ...]:
        key = name_key(name)
        return tuple({*self._by_name.get(key, ()), *self._by_alias.get(key, ())})

    def _inflected(self, name: str) -> tuple[int, ...]:
        stems = Matching(True, True, self._language).stem_keys(readable(name), is_entry=False)
        return next(filter(None, (self._named(stem) or self._by_stem.get(name_key(stem)) for stem in stems)), ())

    @cached_property
    def _by_stem(self) -> dict[str, tuple[int, ...]]:
        matching, names = Matching(True, True, self._language), (*self._numbers.items(), *self._aliased())
        stems = ((stem, entity) for name, entity in names for stem in matching.stem_keys(readable(name), is_entry=True))
        return _by_key(dict.fromkeys(stems))

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {entity: number for number, entity in enumerate(self._entities.tolist())}

    @cached_property
    def _directed(self) -> pd.DataFrame:
        symmetric = self._facts[pd.Index(self.relations).isin(self.symmetric)[self._facts["relation"]]]
        return pd.concat([self._facts, symmetric.rename(columns={"head": "tail", "tail": "head"})])

    @cached_property
    def _by_name(self) -> dict[str, tuple[int, ...]]:
        return _by_key(self._numbers.items())

    @cached_property
    def _by_alias(self) -> dict[str, tuple[int, ...]]:
        return _by_key(self._aliased())

    @cached_property
    def _alias_targets(self) -> dict[str, tuple[int, ...]]:
        """The numbers of the entities that aliases name. Those that have no fact are numbered on from the others."""
        spare = count(len(self._entities))
        return {
            entity: (self._numbers[entity],)
            if entity in self._numbers
            else self._by_name.get(name_key(entity)) or (next(spare),)
            for entity in dict.fromkeys(entity for _, entity, _ in self._aliases)
        }

    @cached_property
    def _ids(self) -> dict[Hashable, str]:
        """Of every entity, by number."""
        aliased = ((numbers[0], entity) for entity, numbers in self._alias_targets.items())
        return dict([*aliased, *enumerate(self._numbers)])

    def _aliased(self) -> Iterator[tuple[str, int]]:
        return ((alias, number) for alias, entity, _ in self._aliases for number in self._alias_targets[entity])

    @cached_property
    def _names(self) -> PhraseIndex:
        index = PhraseIndex(ignore_case="auto", ignore_accents=True, language=self._language)
        for name, entity in (*self._numbers.items(), *self._aliased()):
            index.add(readable(name), entity)
        return index

    @cached_property
    def _entity_types(self) -> dict[Hashable, str | None]:
        """The type that an entity's facts give it, if they agree; or else its aliases, if it is among `types`."""
        found: dict[Hashable, str | None] = {}
        for relation, kinds in self.types.items():
            if relation in self.symmetric and kinds[0] != kinds[1]:
                continue
            facts = self._facts[self._facts["relation"] == self.relations.index(relation)]
            for side, kind in zip(("head", "tail"), kinds, strict=True):
                found |= {entity: kind if found.get(entity, kind) == kind else None for entity in facts[side].tolist()}
        known = {kind.casefold(): kind for kinds in self.types.values() for kind in kinds}
        for _, entity, listed in self._aliases:
            if listed and listed.casefold() in known:
                found.setdefault(self._alias_targets[entity][0], known[listed.casefold()])
        return found


def _by_key(names: Iterable[tuple[str, int]]) -> dict[str, tuple[int, ...]]:
    found: dict[str, tuple[int, ...]] = {}
    for name, entity in names:
        key = name_key(name)
        found[key] = (*found.get(key, ()), entity)
    return found


def _as_table(facts: Facts) -> pd.DataFrame:
    if not isinstance(facts := as_rows(facts) if isinstance(facts, Mapping) else as_pandas(facts), pd.DataFrame):
        facts = list(facts)
        for fact in (fact for fact in facts if isinstance(fact, str) or len(fact) != 3):
            raise InputError(f"A fact is a relation, a head and a tail; got {fact!r:.80}.")
        facts = pd.DataFrame(facts, columns=_COLUMNS)
    for column in set(_COLUMNS) - set(facts):
        raise InputError(f"The facts have no column {column!r}. {suggestion(column, facts.columns)}")
    table = pd.DataFrame({column: facts[column].astype("string").str.strip() for column in _COLUMNS})
    if not len(table):
        raise InputError("The knowledge base has no facts.")
    if (lacking := (table.fillna("") == "").any(axis=1).to_numpy()).any():
        raise InputError(f"Fact {lacking.argmax()} lacks its relation, its head or its tail.")
    return table


def known_in(bases: Sequence[KnowledgeBase], candidates: pd.DataFrame, relations: Sequence[str]) -> np.ndarray:
    """For each candidate and relation, whether any of the knowledge bases has that fact."""
    known = np.zeros((len(candidates), len(relations)), bool)
    for facts in bases:
        known |= facts._marked(facts._matches(candidates), len(candidates), relations)
    return known


def abstentions(bases: Sequence[KnowledgeBase], candidates: pd.DataFrame, relations: Sequence[str]) -> np.ndarray:
    """For each candidate and relation that is no known fact, the share of its entities that have others like it."""
    shares = np.zeros((len(candidates), len(relations)))
    for facts in bases:
        sides = (
            facts._linked(candidates, side).merge(facts._directed[[side, "relation"]].drop_duplicates(), on=side)
            for side in ("head", "tail")
        )
        shares = np.maximum(shares, np.mean([facts._marked(side, len(candidates), relations) for side in sides], 0))
    return shares * ~known_in(bases, candidates, relations)


def fact_coverage(facts: KnowledgeBase, candidates: Partitions[pd.DataFrame]) -> pd.DataFrame:
    """`facts.coverage`, summed over partitions. A fact that several of them find counts once."""
    found, counts = np.zeros(len(facts), bool), np.zeros(len(facts.relations), np.int64)
    for numbers, by_relation in candidates.results(_matched, facts):
        found[numbers] = True
        counts += by_relation
    relations, size = facts._facts["relation"].to_numpy(), len(counts)
    columns = {"facts": np.bincount(relations, minlength=size), "found": np.bincount(relations[found], minlength=size)}
    return pd.DataFrame(columns | {"candidates": counts}, index=pd.Index(facts.relations, name="relation"))


def _matched(candidates: pd.DataFrame, facts: KnowledgeBase) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of the facts that found a sentence, and how many candidates each relation has."""
    matches = facts._matches(candidates)
    relations = matches.drop_duplicates(["row", "relation"])["relation"]
    return matches["fact"].unique(), np.bincount(relations, minlength=len(facts.relations))


def near_misses(facts: KnowledgeBase, names: Iterable[str]) -> list[tuple[str, str]]:
    """The commonest of `names` that match no entity, each beside the entity that it nearly matches."""
    unmatched = [name for name, _ in Counter(names).most_common() if not facts._entities_of(name, None)]
    known = {key: facts._entities[entities[0]] for key, entities in facts._by_name.items()}
    return closest_names(unmatched[:_MAX_UNMATCHED_TO_COMPARE], known)
