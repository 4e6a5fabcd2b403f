"""Each LF's votes on a batch, kept so that only an LF that changed is applied again."""

from typing import Any

from labeling_functions._runtime.cache import Store, digest
from labeling_functions.applying.fingerprints import fingerprint
from labeling_functions.base.batch import RowBatch


class VoteCache:
    """Made before a batch's LFs run. It puts the votes that are already known into `batch.casts`."""

    def __init__(self, store: Store, batch: RowBatch) -> None:
        self._store, self._batch, job = store, batch, batch.job
        columns = [(name, str(batch.frame[name].dtype), batch.column(name)) for name in batch.frame]
        setting = digest([columns, job.classes.classes, job.marks_spans, job.text, job.tokens, job.doc])
        self._fingerprints = {lf.name: setting and fingerprint(lf) for lf in job.lfs}
        self._keys: dict[str, str | None] = {}
        for lf in job.lfs:
            parts = [setting, self._fingerprints[lf.name], *(self._keys[name] for name in lf._sources(job.lfs))]
            self._keys[lf.name] = key = "".join(filter(None, parts)) if all(parts) else None
            if key and (casts := store.get(key)) is not None:
                batch.casts[lf.name] = casts
        self._applied = [lf for lf in job.lfs if lf.name not in batch.casts]

    def keep_new_votes(self) -> None:
        """Keep nothing of an LF that failed, so that it warns again; nor of one whose state changed as it ran."""
        batch = self._batch
        unsound = {lf.name for lf in self._applied if not self._is_sound(lf)}
        for lf in self._applied:
            if unsound.intersection([lf.name, *lf._sources(batch.job.lfs)]):
                unsound.add(lf.name)
            elif key := self._keys[lf.name]:
                self._store.put(key, batch.casts[lf.name])

    def _is_sound(self, lf: Any) -> bool:
        sources = {lf.name, *(cast.source for cast in self._batch.casts[lf.name])}
        is_known = self._keys[lf.name] is not None and sources.isdisjoint(self._batch.failures)
        return is_known and fingerprint(lf) == self._fingerprints[lf.name]
