"""Each LF's votes on a batch, kept so that only an LF that changed is applied again."""

from collections.abc import Sequence

from labeling_functions._runtime.cache import Store, digest
from labeling_functions.applying.fingerprints import fingerprint
from labeling_functions.base.batch import RowBatch, SourceVotes
from labeling_functions.base.function import LabelingFunction
from labeling_functions.matrices.span_votes import SpanVote
from labeling_functions.matrices.vote_kinds import AnyOf, Not, Vote
from labeling_functions.text.schemes import Span

_RECORDS = (SourceVotes, Vote, AnyOf, Not, SpanVote, Span)


class VoteCache:
    """Made before a batch's LFs run. `lfs` come each after those that it depends on."""

    def __init__(self, store: Store, batch: RowBatch, lfs: Sequence[LabelingFunction]) -> None:
        self._store, self._batch, job = store, batch, batch.job
        columns = [(name, str(batch.frame[name].dtype), batch.column(name)) for name in batch.frame]
        setting = digest([columns, job.classes.classes, job.marks_spans, job.text, job.tokens, job.doc])
        self._fingerprints = {lf.name: setting and fingerprint(lf) for lf in lfs}
        self._keys: dict[str, str] = {}
        for name, own in self._fingerprints.items():
            if all(pieces := [setting, own, *map(self._keys.get, batch.dependencies[name])]):
                self._keys[name] = "".join(filter(None, pieces))

    def known_votes(self) -> dict[str, list[SourceVotes]]:
        """By LF name, the votes that the batch lacks and the store has."""
        wanted = {key: name for name, key in self._keys.items() if name not in self._batch.votes}
        return {wanted[key]: votes for key, votes in self._store.get_many(wanted, _RECORDS).items()}

    def keep(self, applied: Sequence[LabelingFunction]) -> None:
        """Keep nothing of an LF that failed, so that it warns again; nor of one whose state changed as it ran."""
        unsound: set[str] = set()
        for lf in applied:
            if unsound.intersection(self._batch.dependencies[lf.name]) or not self._is_sound(lf):
                unsound.add(lf.name)
        new = {self._keys[lf.name]: self._batch.votes[lf.name] for lf in applied if lf.name not in unsound}
        # Votes that are objects of the user's own classes are left out, and that LF is applied every time.
        self._store.put_many(new, _RECORDS)

    def _is_sound(self, lf: LabelingFunction) -> bool:
        sources = {lf.name, *(votes.source for votes in self._batch.votes[lf.name])}
        is_known = lf.name in self._keys and sources.isdisjoint(self._batch.failures)
        return is_known and fingerprint(lf) == self._fingerprints[lf.name]
