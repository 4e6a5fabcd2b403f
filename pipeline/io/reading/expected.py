"""What a caller will look for in the rows, so that a reader can bring it under the names that the caller uses."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

GoldKind = Literal["classes", "spans", "relations"]
# As the name of the gold, it means whatever a tool's file holds.
ANNOTATIONS = "annotations"


@dataclass(frozen=True)
class Expected(Sequence[str]):
    """The `names` of columns, none of which need be there, and what some of them are for."""

    names: Sequence[str] = ()
    text: str = "text"
    gold: str | None = None
    kind: GoldKind = "classes"
    multi_label: bool = False
    # Whether the rows are of no use without gold. Only then may an ordinary column stand in for it.
    needs_gold: bool = False
    # Whether gold is named only so that it is kept from the LFs.
    only_hides_gold: bool = False
    # Whether a model has nothing else to learn from.
    is_all_supervision: bool = False
    # The labels that gold may have, under all their names; none if they are yet to be found.
    labels: Sequence[str] = ()
    # The columns that LFs name.
    voting: Sequence[str] = ()
    # Columns that are looked for only once the header is found.
    others: Sequence[str] = ()

    @classmethod
    def of(cls, names: Iterable[str | None]) -> "Expected":
        return names if isinstance(names, Expected) else cls([name for name in names if name])

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, position: Any) -> Any:
        return self.names[position]
