"""What the matrix of votes on rows and that of spans have in common."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from labeling_functions._runtime.any_frame import as_list
from labeling_functions._runtime.errors import InputError
from labeling_functions.matrices.display import MAX_LFS_SHOWN, as_html, html_table

_ROWS_SHOWN = 5


class BaseMatrix:
    lf_names: list[str]
    failures: dict[str, int]

    @property
    def covered(self) -> np.ndarray:
        raise NotImplementedError

    def _in_words(self, row: int) -> dict[str, str]:
        """Each LF's votes on a row."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        """The first rows that have votes, with a column for each LF that votes on them."""
        rows = {row: self._in_words(row) for row in np.flatnonzero(self.covered)[:_ROWS_SHOWN].tolist()}
        names = [name for name in self.lf_names if any(name in cells for cells in rows.values())]
        shown = names[:MAX_LFS_SHOWN]
        lines = ([str(row), *(as_html(cells.get(name, "")) for name in shown)] for row, cells in rows.items())
        caption = f"{repr(self).strip('<>')}. Shown: the first {len(rows)} rows with votes"
        caption += f", and {len(shown)} of their {len(names):,} LFs." if len(names) > len(shown) else "."
        return html_table(caption, ["row", *shown], lines)


def distinct_names(names: Iterable[object]) -> list[str]:
    if isinstance(names, str):
        raise InputError(f"The LF names must be a list, not the single string {names!r}.")
    listed = [str(name) for name in as_list(names)]
    if repeated := [name for name, count in Counter(listed).items() if count > 1]:
        raise InputError(f"Two LFs are called {repeated[0]!r}. Give each its own name.")
    return listed


def united_names(matrices: Iterable[BaseMatrix]) -> list[str]:
    return list(dict.fromkeys(name for matrix in matrices for name in matrix.lf_names))


def require_same_classes(of_each: Sequence[Sequence[Hashable]]) -> None:
    if not of_each:
        raise InputError("There are no matrices to join.")
    for classes in of_each:
        if classes != of_each[0]:
            raise InputError(f"Matrices to join need the same classes; got {of_each[0]} and {classes}.")
