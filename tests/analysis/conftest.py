import csv
from pathlib import Path

import pytest


@pytest.fixture(params=["classify", "tag", "relate"])
def example(request, examples):
    return examples(request.param)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def messages():
    """Writes a small project around some texts, and gives the path of its config."""

    def write(*more, ids=True, code=False):
        texts = [f"prize cash {n}" for n in range(20)] + [f"lunch mum {n}" for n in range(20)] + list(more)
        with Path("train.csv").open("w", newline="", encoding="utf-8") as file:
            lines = [["id", "text"], *([f"{n:03}", text] for n, text in enumerate(texts))]
            csv.writer(file).writerows(line if ids else line[1:] for line in lines)
        lfs = [
            f'[[lf]]\nkind = "keywords"\nname = "{word}"\nwords = ["{word}"]\nlabel = "{label}"\n'
            for word, label in (("prize", "spam"), ("lunch", "ham"))
        ]
        if code:
            lfs.append('[[lf]]\nkind = "python"\npath = "rules.py"\n')
            Path("rules.py").write_text(
                "from labeling_functions import labeling_function\nopen('executed', 'w').close()\n\n"
                "@labeling_function\ndef family(row):\n    return 'ham' if 'mum' in row.text else None\n"
            )
        start = 'task = "classify"\nlabels = ["ham", "spam"]\n[data]\ntrain = "train.csv"\n'
        lfs.append("[label_model]\nprior_accuracy = 0.9\n")
        Path("config.toml").write_text(start + "".join(lfs))
        return Path("config.toml")

    return write
