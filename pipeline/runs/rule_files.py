"""Copies of the LFs' files inside a run folder, so that it predicts with its rules wherever it is moved."""

import shutil
from pathlib import Path

from pipeline.config.sections import Config
from pipeline.runs.manifest import RULES


def rule_files(config: Config) -> list[Path]:
    return [path for section in config.lf for path in (*section.files().values(), *section.companions())]


def with_copied_rules(config: Config, folder: Path) -> Config:
    """Copy each LF section's files into a folder of its own, and return a config that names the copies."""
    sections = []
    for number, section in enumerate(config.lf, 1):
        home, copies = folder / RULES / str(number), {}
        for key, path in section.files().items():
            copies[key] = _copy(path, home / path.name if key == "path" else home / key / path.name)
        for path in section.companions():
            _copy(path, home / path.relative_to(section.path.parent))
        sections.append(section.model_copy(update=copies))
    return config.model_copy(update={"lf": sections})


def _copy(source: Path, target: Path) -> Path:
    target.parent.mkdir(parents=True, exist_ok=True)
    return shutil.copyfile(source, target)
