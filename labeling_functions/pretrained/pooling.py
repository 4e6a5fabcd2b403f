"""How an encoder's word pieces become one vector for a text, as its sentence-transformers files say."""

import warnings

from labeling_functions._runtime.errors import InputError, WeaklyWarning
from labeling_functions.pretrained.checkpoints import POOLING_FILE, STAGES_FILE, Checkpoint

# For a model that was not trained to give sentence vectors.
LATE_LAYERS = "late layers"
# Older files have a flag for each mode.
_FLAGS = {
    "cls": "cls_token",
    "lasttoken": "lasttoken",
    "max": "max_tokens",
    "mean": "mean_tokens",
    "mean_sqrt_len_tokens": "mean_sqrt_len_tokens",
    "weightedmean": "weightedmean_tokens",
}
_KNOWN_STAGES = {"Transformer", "Pooling", "Normalize"}


def trained_pooling(checkpoint: Checkpoint) -> str:
    """The model's own pooling. One whose vectors would come out otherwise than in its training is refused."""
    stages = [str(stage.get("type")).rpartition(".")[2] for stage in checkpoint.stages()]
    modes = _modes(checkpoint)
    if not checkpoint.is_whole:
        _check_missing_files(checkpoint)
    if unknown := [stage for stage in stages if stage not in _KNOWN_STAGES]:
        raise _refusal(checkpoint, f"has a {unknown[0]} stage")
    if "Pooling" in stages and not modes:
        raise InputError(f"The model {checkpoint.name!r} lacks {POOLING_FILE}, which its {STAGES_FILE} asks for.")
    if len(modes) > 1 or not _FLAGS.keys() >= set(modes):
        raise _refusal(checkpoint, f"pools by {' and '.join(modes)}")
    if checkpoint.settings("config_sentence_transformers.json").get("default_prompt_name"):
        raise _refusal(checkpoint, "puts a prompt before every text")
    keeps_case = checkpoint.settings("tokenizer_config.json").get("do_lower_case") is False
    if keeps_case and checkpoint.settings("sentence_bert_config.json").get("do_lower_case"):
        raise _refusal(checkpoint, "lowers the case of every text")
    return modes[0] if modes else LATE_LAYERS


def pooling_in_format_1(checkpoint: Checkpoint) -> str:
    """What the weights of a model that does not name its pooling were learned with."""
    modes = _modes(checkpoint)
    return next((mode for mode in ("cls", "lasttoken") if mode in modes), "mean" if modes else LATE_LAYERS)


def _modes(checkpoint: Checkpoint) -> list[str]:
    settings = checkpoint.settings(POOLING_FILE)
    if named := settings.get("pooling_mode"):
        return list(map(str, named if isinstance(named, list) else [named]))
    flagged = [mode for mode, flag in _FLAGS.items() if settings.get(f"pooling_mode_{flag}")]
    return flagged or (["mean"] if settings else [])


def _check_missing_files(checkpoint: Checkpoint) -> None:
    """Sentence encoders are saved with no head, so only for those is a missing pooling file likely."""
    message = f"The model {checkpoint.name!r} was fetched without the files that say how it pools its vectors"
    cure = "Use it once while the Hugging Face hub can be reached"
    if not any("For" in name or "Head" in name for name in checkpoint.settings().get("architectures") or ()):
        raise InputError(f"{message}. {cure}.")
    warnings.warn(f"{message}, so it is taken to have none. {cure}.", WeaklyWarning, stacklevel=2)


def _refusal(checkpoint: Checkpoint, cause: str) -> InputError:
    return InputError(
        f"The model {checkpoint.name!r} {cause}, which is not supported, so its vectors would be wrong. Pick another "
        "model, or compute them with sentence-transformers and give them as a column of features."
    )
