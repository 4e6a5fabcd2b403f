"""The example projects that `weakly init` copies out."""

import shutil
from pathlib import Path

from labeling_functions._runtime.errors import InputError, suggestion


def _examples() -> dict[str, Path]:
    # A wheel carries them inside this package; a checkout has them at its top.
    package = Path(__file__).parents[1]
    home = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {config.parent.name: config.parent for config in sorted(home.glob("*/config.toml"))}


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example into `folder`, replacing nothing, and return the path of its config."""
    examples = _examples()
    if name not in examples:
        raise InputError(f"There is no example {name!r}. {suggestion(name, examples)}")
    files = [path for path in examples[name].iterdir() if path.is_file()]
    for path in files:
        if (folder / path.name).exists():
            raise InputError(f"{folder / path.name} already exists, and is left alone. Give a new folder.")
    folder.mkdir(parents=True, exist_ok=True)
    for path in files:
        shutil.copyfile(path, folder / path.name)
    return folder / "config.toml"
