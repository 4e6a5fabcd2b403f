"""What a model gave for each input, kept in memory and on disk so that it is asked only once."""

import zlib
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from importlib.metadata import version
from itertools import pairwise
from threading import Lock
from typing import TypeVar

import numpy as np

from labeling_functions._runtime.cache import digest, store_for_costly_work
from labeling_functions._runtime.progress import Advance, stage
from labeling_functions.pretrained.checkpoints import Checkpoint

Item = TypeVar("Item", bound=Hashable)

_ITEMS_IN_ENTRY = 512  # On average.
_MAX_BYTES_IN_MEMORY, _BYTES_BESIDE_AN_ARRAY = 600_000_000, 600


class _Memory:
    """The latest outputs. A run asks again for some of its rows, beside other rows, to score and to report them."""

    def __init__(self) -> None:
        self.arrays, self.size, self.lock = OrderedDict[Hashable, np.ndarray](), 0, Lock()

    def keep(self, key: Hashable, array: np.ndarray) -> None:
        with self.lock:
            if self.arrays.setdefault(key, array) is array:
                self.size += array.nbytes + _BYTES_BESIDE_AN_ARRAY
            while self.size > _MAX_BYTES_IN_MEMORY:
                self.size -= self.arrays.popitem(last=False)[1].nbytes + _BYTES_BESIDE_AN_ARRAY


_memory = _Memory()


@cache
def _library_versions() -> list[str]:
    return [version(name) for name in ("torch", "transformers", "tokenizers")]


def _groups(items: list[Item]) -> list[list[Item]]:
    """Where a group ends depends on its last item alone, so a row that is added or edited changes one group."""
    ends = [at for at, item in enumerate(items, 1) if zlib.crc32(ascii(item).encode()) % _ITEMS_IN_ENTRY == 0]
    return [items[start:end] for start, end in pairwise([0, *ends, len(items)])]


def outputs(
    checkpoint: Checkpoint,
    question: object,
    items: Sequence[Item],
    import_work: Callable[[], Callable[[Checkpoint, list[Item], Advance], Sequence[np.ndarray]]],
) -> list[np.ndarray]:
    """An array for each of `items`. `import_work()` gives the function that makes and counts off those of new items.

    `question` and the items are plain data, and with the checkpoint they hold all that an output depends on.
    """
    asked = digest([checkpoint.identity, checkpoint.is_whole, _library_versions(), question])
    store = store_for_costly_work()
    assert asked is not None, "a question is plain data"
    found = {item: array for item in items if (array := _memory.arrays.get((asked, item))) is not None}
    groups = _groups(list(dict.fromkeys(items)))
    if for_work := [(group, new) for group in groups if (new := [item for item in group if item not in found])]:
        with stage(f"Running {checkpoint.name}", sum(len(new) for _, new in for_work)) as advance:
            for group, new in for_work:
                key = f"{asked}{digest(group)}"
                if store and (kept := store.get(key)) is not None:
                    found.update(zip(group, kept, strict=True))
                    advance(len(new))
                else:
                    found.update(zip(new, import_work()(checkpoint, new, advance), strict=True))
                    if store:
                        store.put(key, [found[item] for item in group])
                for item in new:
                    _memory.keep((asked, item), found[item])
    return [found[item] for item in items]
