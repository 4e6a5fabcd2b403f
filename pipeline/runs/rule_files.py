"""Copies of the LFs' files inside a run folder, so that it predicts with its rules wherever it is moved."""

import shutil
from pathlib import Path

from pipeline.config.sections import Config
from pipeline.runs.manifest import RULES


def rule_files(config: Config) -> list[Path]:
    sections = config.sections_with_files()
    return [path for section in sections for path in (*section.files().values(), *section.companions())]


def copy_rules_into(folder: Path, config: Config) -> None:
    """Copy each section's files into a folder of its own, and make the config name the copies."""
    for number, section in enumerate(config.sections_with_files(), 1):
        home = folder / RULES / str(number)
        for path in section.companions():
            _copy(path, home / path.relative_to(section.path.parent))
        for key, path in section.files().items():
            setattr(section, key, _copy(path, home / path.name if key == "path" else home / key / path.name))


def _copy(source: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copyfile(source, target)
