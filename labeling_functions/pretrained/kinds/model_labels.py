"""A trained model's own labels, and the user's classes that they stand for."""

from collections.abc import Hashable, Mapping, Sequence

from labeling_functions._runtime.errors import InputError, nearest
from labeling_functions.matrices.classes import ABSTAIN, ClassIndex, spelling_of
from labeling_functions.pretrained.checkpoints import Checkpoint

_MAX_LISTED = 60


def labels_of(checkpoint: Checkpoint) -> list[str]:
    """In the order of the model's outputs. Transformers leaves two unnamed labels out of config.json."""
    named = checkpoint.settings().get("id2label") or {"0": "LABEL_0", "1": "LABEL_1"}
    try:
        return [str(named[str(number)]) for number in range(len(named))]
    except (KeyError, TypeError):
        raise InputError(f"The model {checkpoint.name!r} has a damaged id2label in its config.json.") from None


def listing(labels: Sequence[str]) -> str:
    distinct = list(dict.fromkeys(labels))
    return ", ".join(map(repr, distinct[:_MAX_LISTED])) + (", ..." if len(distinct) > _MAX_LISTED else "")


def renamed(labels: Sequence[str], mapping: Mapping[str, Hashable]) -> list[Hashable]:
    """What `mapping` makes of each of the model's labels; None for one that it leaves out."""
    spellings, targets = set(map(spelling_of, labels)), {}
    for label, target in mapping.items():
        if (spelling := spelling_of(label)) not in spellings:
            guess = f" Did you mean {close!r}?" if (close := nearest(label, labels)) else ""
            raise InputError(f"The model has no label {label!r:.80}. Its labels are {listing(labels)}.{guess}")
        targets[spelling] = target
    return [mapping.get(label, targets.get(spelling_of(label))) for label in labels]


def class_positions(labels: Sequence[str], mapping: Mapping[str, Hashable] | None, classes: ClassIndex) -> list[int]:
    """The class of each of the model's labels, or ABSTAIN. With no `mapping`, that is the class of the same name."""
    if mapping is not None:
        return [classes.position(target) for target in renamed(labels, mapping)]
    spellings = set(map(spelling_of, classes.classes))
    positions = [classes.position(label) if spelling_of(label) in spellings else ABSTAIN for label in labels]
    if set(positions) <= {ABSTAIN}:
        raise InputError(
            f"None of the model's labels has the name of a class. Its labels are {listing(labels)}. "
            "Say in `labels` which class each stands for."
        )
    return positions
