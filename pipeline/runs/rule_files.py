"""Copies of the LFs' files inside a run folder, so that it predicts with its rules wherever it is moved."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from labeling_functions.pretrained.checkpoints import Checkpoint, find_checkpoint
from labeling_functions.pretrained.kinds.base import pinned
from labeling_functions.text.files.snapshots import Snapshot
from pipeline.config.pretrained_sections import PretrainedSection
from pipeline.config.sections import Config, LFSection
from pipeline.runs.manifest import RULES


def take_snapshots(config: Config) -> None:
    """Fix the version of every file that the config's LFs and model read, before any code of the user's runs."""
    for section in (*config.sections_with_files(), config.model):
        section.load()
        if isinstance(section, PretrainedSection) and not (model := find_checkpoint(section.model)).is_from_hub:
            _model_files(config, model)


@contextmanager
def reading_rule_files(config: Config) -> Iterator[None]:
    """Some readers open a file themselves. By the end of this block they have, and it must be as in its snapshot."""
    snapshots = [config.snapshot(path) for section in config.sections_with_files() for path in section.files().values()]
    yield
    for snapshot in snapshots:
        if not snapshot.was_read:
            snapshot.require_current()


def with_rules_copied(config: Config, folder: Path) -> Config:
    """Copy each section's files into a folder of its own, and give the config that names the copies."""
    models: dict[Checkpoint, str | Path] = {}
    numbers = count(1)

    def copied(section: LFSection) -> LFSection:
        home, files = folder / RULES / str(next(numbers)), section.files()
        for path in section.companions():
            config.snapshot(path).copy_to(home / path.relative_to(files["path"].parent))
        keys: dict[str, str | Path] = {
            key: config.snapshot(path).copy_to(home / path.name if key == "path" else home / key / path.name)
            for key, path in files.items()
        }
        if isinstance(section, PretrainedSection):
            if (model := find_checkpoint(section.model)) not in models:
                models[model] = pinned(model) if model.is_from_hub else _copy_model(config, model, home / "model")
            keys["model"] = models[model]
        return section.replaced(**keys)

    tokenizer = config.tokenizer and config.tokenizer.copied_into(folder / RULES / "tokenizer")
    return config.with_sections(copied).replaced(tokenizer=tokenizer)


def _copy_model(config: Config, model: Checkpoint, target: Path) -> Path:
    """A folder may be moved or trained further, while the hub keeps every commit."""
    for snapshot in _model_files(config, model):
        snapshot.copy_to(target / snapshot.path.relative_to(model.folder))
    return target


def _model_files(config: Config, model: Checkpoint) -> list[Snapshot]:
    """The network is loaded from its folder, so these cannot be held, and must not change until they are copied."""
    return [config._snapshots.of(path, held=False) for path in model.files()]
