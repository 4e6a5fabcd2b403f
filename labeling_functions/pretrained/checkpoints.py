"""Finds a pretrained model's files, by its name on the Hugging Face hub or in a folder."""

import hashlib
import json
import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from labeling_functions._runtime.errors import InputError, require_extra
from labeling_functions._runtime.progress import stage

ModelName = str | os.PathLike[str]
T = TypeVar("T")

_HUB_NAME = re.compile(r"(?P<name>(\w[\w.-]*/)?\w[\w.-]*)(@(?P<revision>\w[\w./-]*))?")
# Templates, settings, vocabularies and safetensors. Pickled weights and Python files are never fetched or read.
_FILES = ["*.jinja", "*.json", "*.txt", "*.model", "model*.safetensors"]
POOLING_FILE = "1_Pooling/config.json"
STAGES_FILE = "modules.json"
_SECONDS_TO_ANSWER = 30


@dataclass(frozen=True)
class Checkpoint:
    """The files of one model. `identity` changes whenever they do; for a hub model it is the commit."""

    name: str = field(compare=False)
    folder: Path
    identity: str
    is_from_hub: bool = False

    def files(self) -> list[Path]:
        return _files(self.folder)

    def settings(self, file: str = "config.json") -> dict[str, Any]:
        """What one of the model's JSON files holds; nothing, if it has no such file."""
        return self._json(file, dict)

    def stages(self) -> list[dict[str, Any]]:
        """The steps from a text to its vector, for a model that was trained to give one."""
        return [stage for stage in self._json(STAGES_FILE, list) if isinstance(stage, dict)]

    @property
    def is_whole(self) -> bool:
        return not self.is_from_hub or _is_whole(self.folder)

    def _json(self, file: str, kind: type[T]) -> T:
        if not (path := self.folder / file).is_file():
            return kind()
        with suppress(ValueError):
            if isinstance(contents := json.loads(path.read_bytes()), kind):
                return contents
        raise InputError(f"The model {self.name!r} has a damaged {file}.")

    def labels(self) -> list[str]:
        """In the order of the model's outputs. Transformers leaves two unnamed labels out of config.json."""
        named = self.settings().get("id2label") or {"0": "LABEL_0", "1": "LABEL_1"}
        try:
            return [str(named[str(number)]) for number in range(len(named))]
        except (KeyError, TypeError):
            raise InputError(f"The model {self.name!r} has a damaged id2label in its config.json.") from None

    def require_kind(self, endings: tuple[str, ...], kind: str) -> None:
        """Weights that were trained for another job may well load, and would then give nonsense."""
        found = self.settings().get("architectures")
        if found and not any(str(name).endswith(endings) for name in found):
            raise InputError(f"The model {self.name!r} is a {found[0]}, and not {kind}.")


def find_checkpoint(model: ModelName) -> Checkpoint:
    """`model` is a folder, a hub name, or that and a revision as in "name@main". A downloaded model stays offline."""
    if not isinstance(model, str | os.PathLike) or not (name := os.fspath(model)):
        raise InputError(f"A pretrained model is given by its hub name or its folder; got {model!r:.60}.")
    require_extra(("torch", "transformers"), "neural", f"The pretrained model {name!r}")
    if (folder := Path(name).expanduser()).is_dir():
        _require_model(name, folder)
        states = tuple((path, (status := path.stat()).st_size, status.st_ctime_ns) for path in _files(folder))
        return Checkpoint(name, folder.resolve(), _hash_of_files(states))
    if not isinstance(model, str) or not (parts := _HUB_NAME.fullmatch(name)):
        raise InputError(f"There is no folder {name}. A pretrained model is given by its hub name or its folder.")
    folder = _downloaded(parts["name"], parts["revision"])
    _require_model(name, folder)
    return Checkpoint(parts["name"], folder, folder.name, is_from_hub=True)


def _files(folder: Path) -> list[Path]:
    paths = {path for pattern in [*_FILES, POOLING_FILE] for path in folder.glob(pattern)}
    return sorted(path for path in paths if path.is_file())


@lru_cache(maxsize=32)
def _hash_of_files(states: tuple[tuple[Path, int, int], ...]) -> str:
    hashes = []
    for path, *_ in states:
        with path.open("rb") as file:
            hashes.append((path.name, hashlib.file_digest(file, "sha256").hexdigest()))
    return hashlib.sha256(repr(hashes).encode()).hexdigest()


def _has_weights(folder: Path) -> bool:
    """All of them: a download of several shards may have been cut short."""
    with suppress(OSError, ValueError, LookupError, TypeError, AttributeError):
        shards = json.loads((folder / "model.safetensors.index.json").read_bytes())["weight_map"].values()
        return (folder / "model.safetensors").is_file() or all((folder / shard).is_file() for shard in set(shards))
    return any(folder.glob("model*.safetensors"))


def _require_model(name: str, folder: Path) -> None:
    if not (folder / "config.json").is_file():
        raise InputError(f"{name!r} is not a pretrained model: it has no config.json, as `save_pretrained` writes.")
    if not _has_weights(folder):
        raise InputError(
            f"The model {name!r} has no model.safetensors. Weights in other formats can run code, so they are not "
            "read. Convert them to safetensors, or pick another model."
        )


def _no_stages_mark(snapshot: Path) -> Path:
    """Where the hub's cache notes that a commit has no such file."""
    return snapshot.parents[1] / ".no_exist" / snapshot.name / STAGES_FILE


def _is_whole(snapshot: Path) -> bool:
    """`AutoModel` fetches the weights alone, into the same cache."""
    has_stages = (snapshot / STAGES_FILE).is_file() and (snapshot / POOLING_FILE).is_file()
    return has_stages or _no_stages_mark(snapshot).is_file()


@lru_cache(maxsize=32)
def _completed(name: str, snapshot: Path) -> Path:
    """Tried once in a process. Without a connection, the files that are there serve for all but pooling."""
    with suppress(Exception):
        _snapshot(name, snapshot.name)
    return snapshot


def _snapshot(name: str, revision: str | None) -> Path:
    import huggingface_hub
    from huggingface_hub.utils.tqdm import tqdm

    class Unseen(tqdm):
        """The client's own bars would garble the one that the stage shows."""

        def __init__(self, *arguments: Any, **options: Any) -> None:
            super().__init__(*arguments, **options | {"disable": True})

    files: dict[str, Any] = {"allow_patterns": [*_FILES, POOLING_FILE], "ignore_patterns": ["[!1]*/*"]}
    # This raises without a connection, where the download would hand back the cached files as if they were all.
    huggingface_hub.model_info(name, revision=revision, timeout=_SECONDS_TO_ANSWER)
    folder = Path(huggingface_hub.snapshot_download(name, revision=revision, tqdm_class=Unseen, **files))
    if not (folder / STAGES_FILE).exists():
        with suppress(OSError):
            (mark := _no_stages_mark(folder)).parent.mkdir(parents=True, exist_ok=True)
            mark.touch()
    return folder


def _downloaded(name: str, revision: str | None) -> Path:
    from huggingface_hub import try_to_load_from_cache
    from huggingface_hub.errors import RepositoryNotFoundError, RevisionNotFoundError

    with suppress(ValueError):
        config = try_to_load_from_cache(name, "config.json", revision=revision)
        if isinstance(config, str) and _has_weights(folder := Path(config).parent):
            return folder if _is_whole(folder) else _completed(name, folder)
    try:
        with stage(f"Downloading {name}"):
            return _snapshot(name, revision)
    except (RepositoryNotFoundError, RevisionNotFoundError) as error:
        wanted = f"{name}@{revision}" if revision else name
        raise InputError(
            f"{wanted!r} is neither a folder nor a model on the Hugging Face hub that you may read. "
            "Check its spelling; for a private or gated model, set HF_TOKEN."
        ) from error
    except Exception as error:  # The hub's client has a kind of error for each way that a network fails.
        raise InputError(
            f"{name!r} is not a folder, and it could not be downloaded from the Hugging Face hub "
            f"({type(error).__name__}). Check its spelling and the connection, or give a folder that holds it."
        ) from error
