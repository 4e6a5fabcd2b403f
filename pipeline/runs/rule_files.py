"""Copies of the LFs' files inside a run folder, so that it predicts with its rules wherever it is moved."""

import shutil
from itertools import count
from pathlib import Path

from labeling_functions.pretrained.checkpoints import Checkpoint, find_checkpoint
from labeling_functions.pretrained.kinds.base import pinned
from pipeline.config.pretrained_sections import PretrainedSection
from pipeline.config.sections import Config, LFSection
from pipeline.runs.manifest import RULES


def rule_files(config: Config) -> list[Path]:
    sections = config.sections_with_files()
    files = [path for section in sections for path in (*section.files().values(), *section.companions())]
    models = (find_checkpoint(section.model) for section in sections if isinstance(section, PretrainedSection))
    return files + [path for model in dict.fromkeys(models) if not model.is_from_hub for path in model.files()]


def with_rules_copied(config: Config, folder: Path) -> Config:
    """Copy each section's files into a folder of its own, and give the config that names the copies."""
    models: dict[Checkpoint, str | Path] = {}
    numbers = count(1)

    def copied(section: LFSection) -> LFSection:
        home, files = folder / RULES / str(next(numbers)), section.files()
        for path in section.companions():
            _copy(path, home / path.relative_to(files["path"].parent))
        keys: dict[str, str | Path] = {
            key: _copy(path, home / path.name if key == "path" else home / key / path.name)
            for key, path in files.items()
        }
        if isinstance(section, PretrainedSection):
            if (model := find_checkpoint(section.model)) not in models:
                models[model] = pinned(model) if model.is_from_hub else _copy_model(model, home / "model")
            keys["model"] = models[model]
        return section.replaced(**keys)

    return config.with_sections(copied)


def _copy_model(model: Checkpoint, target: Path) -> Path:
    """A folder may be moved or trained further, while the hub keeps every commit."""
    for path in model.files():
        _copy(path, target / path.relative_to(model.folder))
    return target


def _copy(source: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copyfile(source, target)
