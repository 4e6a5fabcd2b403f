"""Each LF's votes on a batch, kept so that only an LF that changed is applied again."""

from collections.abc import Iterable, Sequence
from itertools import compress, count
from operator import is_

from labeling_functions._runtime.cache import Store, digest
from labeling_functions.applying.fingerprints import fingerprint
from labeling_functions.base.batch import RowBatch, SourceVotes
from labeling_functions.base.function import LabelingFunction, PythonLF
from labeling_functions.base.rows import Preprocessor
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.vote_kinds import AnyOf, Not, Vote
from labeling_functions.text.schemes import Span

_RECORDS = (SourceVotes, Vote, AnyOf, Not, SpanVote, Span)
_UNALTERABLE = frozenset({type(None), bool, int, float, str})
_LONG_TEXT = 1000


def _column_digest(values: list[object]) -> str | None:
    """All the candidates of a document share its other cells, so a large one is read only where it first stands."""
    repeats = [
        at
        for at in compress(count(1), map(is_, values[1:], values))
        if type(value := values[at]) in (list, dict) or (type(value) is str and len(value) > _LONG_TEXT)
    ]
    distinct = values.copy() if repeats else values
    for at in repeats:
        distinct[at] = None
    return digest((distinct, repeats))


class VoteCache:
    """Made before a batch's LFs run. `lfs` come each after those that it depends on."""

    def __init__(self, store: Store, batch: RowBatch, lfs: Sequence[LabelingFunction]) -> None:
        self._store, self._batch = store, batch
        columns = [(name, str(batch.frame[name].dtype), _column_digest(batch.column(name))) for name in batch.frame]
        rows = digest(columns) if all(values for *_, values in columns) else None
        job = fingerprint(
            vars(batch.job) | {"classes": digest(batch.job.classes.classes) or object(), "tolerant": None}
        )
        self._fingerprints = {lf.name: rows and job and fingerprint(lf) for lf in lfs}
        self._keys: dict[str, str] = {}
        for name, own in self._fingerprints.items():
            if all(pieces := [rows, job, own, *map(self._keys.get, batch.dependencies[name])]):
                self._keys[name] = "".join(filter(None, pieces))
        wanted = {key: name for name, key in self._keys.items() if name not in batch.votes}
        # By LF name, the votes that the batch lacks and the store has.
        self.known = {wanted[key]: votes for key, votes in store.get_many(wanted, _RECORDS).items()}
        self._applied: list[LabelingFunction] = []
        # Values that the LFs share and could alter, each with its digest from before any of them saw it.
        self._shared: dict[int, tuple[list[object], str | None] | None] = {}

    def votes_of(self, lf: LabelingFunction) -> list[SourceVotes] | None:
        """Ask for each LF in its turn. With None it must be applied."""
        # An LF that ran before it may have changed a global that it reads.
        is_exposed = isinstance(lf, PythonLF) and lf.name in self._keys and any(map(self._may_alter, self._applied))
        is_changed = is_exposed and fingerprint(lf) != self._fingerprints[lf.name]
        if is_changed or not all(map(self._keys.__contains__, self._batch.dependencies[lf.name])):
            self._keys.pop(lf.name, None)
        elif lf.name in self.known:
            return self.known[lf.name]
        self._applied.append(lf)
        if isinstance(lf, PythonLF) and self._keys:
            self._watch(self._batch._plain_columns.values(), lf._pre)
        return None

    def _may_alter(self, lf: LabelingFunction) -> bool:
        return isinstance(lf, PythonLF) or lf.name not in self._keys

    def _watch(self, columns: Iterable[list[object]], pre: Sequence[Preprocessor]) -> None:
        for step in pre:
            self._watch([self._batch._preprocessed(step)], step.pre)
        for values in columns:
            if id(values) not in self._shared:
                self._shared[id(values)] = (
                    None if _UNALTERABLE.issuperset(map(type, values)) else (values, _column_digest(values))
                )

    def keep(self) -> None:
        """Keep nothing of an LF that failed, so that it warns again; nor of one whose state or rows changed."""
        if any(_column_digest(values) != before for values, before in filter(None, self._shared.values())):
            return
        unsound: set[str] = set()
        for lf in self._applied:
            if unsound.intersection(self._batch.dependencies[lf.name]) or not self._is_sound(lf):
                unsound.add(lf.name)
        new = {self._keys[lf.name]: self._batch.votes[lf.name] for lf in self._applied if lf.name not in unsound}
        # Votes that are objects of the user's own classes are left out, and that LF is applied every time.
        self._store.put_many(new, _RECORDS)

    def _is_sound(self, lf: LabelingFunction) -> bool:
        sources = {lf.name, *(votes.source for votes in self._batch.votes[lf.name])}
        is_known = lf.name in self._keys and sources.isdisjoint(self._batch.failures)
        return is_known and fingerprint(lf) == self._fingerprints[lf.name]
