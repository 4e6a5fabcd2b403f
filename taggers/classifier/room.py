"""How large a log-linear model fits in memory: it holds several numbers for each weight, and for each row and class."""

from labeling_functions._runtime.memory import require_room, room

# From votes, the held-out scores and models are held as well.
_BYTES_FOR_A_TARGET, _BYTES_FOR_A_WEAK_TARGET = 48, 82
_BYTES_FOR_A_WEIGHT = 84
# L-BFGS remembers some steps. With fewer it needs more rounds, and reaches the same optimum.
_BYTES_FOR_A_STEP, _MIN_STEPS, _MAX_STEPS = 16, 2, 6


def target_bytes(n_rows: int, n_classes: int, from_votes: bool) -> int:
    """What the rows take in training. They are refused if that leaves no room."""
    size = n_rows * n_classes * (_BYTES_FOR_A_WEAK_TARGET if from_votes else _BYTES_FOR_A_TARGET)
    require_room(size, f"Training {n_classes:,} classes on {n_rows:,} rows", "Train on fewer rows, merge classes")
    return size


def weight_bytes(takes_lbfgs: bool) -> int:
    """The least that a weight takes."""
    return _BYTES_FOR_A_WEIGHT + takes_lbfgs * _MIN_STEPS * _BYTES_FOR_A_STEP


def steps_to_remember(n_weights: int, n_targets: int) -> int:
    spare = room() - n_targets * _BYTES_FOR_A_WEAK_TARGET - n_weights * _BYTES_FOR_A_WEIGHT
    return int(min(max(spare // (n_weights * _BYTES_FOR_A_STEP), _MIN_STEPS), _MAX_STEPS))
