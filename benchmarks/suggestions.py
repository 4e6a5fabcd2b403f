"""What `weakly suggest` is worth, starting from half of a set's LFs (for relations, half of its knowledge base).

    python -m benchmarks.suggestions [SET ...]

Gold only scores the test rows and plays the labeller: it never reaches a suggestion.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.evaluation_sets import EvaluationSet
from benchmarks.measuring import print_table
from pipeline import run, suggest

SETS = "youtube sms trec agnews chemprot hausa claude9 wikigold ncbi spouse cdr nyt".split()
SEEDS = (2, 3, 4)  # The constants of the suggestions were chosen on the halves that 0 and 1 give.
MAX_ROWS = {"classify": 2000, "tag": 2000, "relate": 8000}
GOLD = {"classify": "label", "tag": "tags", "relate": "relations"}
ROWS_LABELLED = 100


def some(items: Any, count: int, draw: np.random.Generator) -> list[Any]:
    return [items[at] for at in np.sort(draw.permutation(len(items))[:count])]


class Project:
    """One set with a random half of its supervision."""

    def __init__(self, data: EvaluationSet, splits: dict[str, Any], seed: int, folder: Path) -> None:
        self.task = next(suite for suite in data.meta["suites"] if suite in GOLD)
        self.folder, self.draw = folder, np.random.default_rng(seed)
        self.train, self.test = (
            pd.DataFrame(some(splits[name], MAX_ROWS[self.task], self.draw)) for name in ("train", "test")
        )
        self.gold = self.train.pop(GOLD[self.task]).tolist() if GOLD[self.task] in self.train else None
        self.config = {"task": self.task, "data": {"gold": GOLD[self.task]}} | getattr(self, f"_{self.task}")(data)

    def _classify(self, data: EvaluationSet) -> dict[str, Any]:
        votes = np.array(self.train["weak_labels"].tolist())
        kept = some(range(votes.shape[1]), (votes.shape[1] + 1) // 2, self.draw)
        for rows in (self.train, self.test):
            rows["weak_labels"] = np.array(rows["weak_labels"].tolist())[:, kept].tolist()
        lf = {"kind": "votes", "column": "weak_labels"}
        return {"labels": data.meta["labels"], "metric": data.meta["metric"], "lf": [lf]}

    def _tag(self, data: EvaluationSet) -> dict[str, Any]:
        sources = sorted(self.train["weak_tags"][0])
        kept = some(sources, (len(sources) + 1) // 2, self.draw)
        for rows in (self.train, self.test):
            rows["weak_tags"] = [{name: tags[name] for name in kept} for tags in rows["weak_tags"]]
        return {"labels": data.meta["labels"], "lf": [{"kind": "votes", "column": "weak_tags"}]}

    def _relate(self, data: EvaluationSet) -> dict[str, Any]:
        header, *facts = (data.folder / "kb.tsv").read_text("utf-8").splitlines()
        (self.folder / "kb.tsv").write_text("\n".join([header, *some(facts, len(facts) // 2, self.draw)]), "utf-8")
        symmetric = data.meta.get("symmetric", [])
        return {"lf": [{"kind": "knowledge_base", "path": self.folder / "kb.tsv", "symmetric": symmetric}]}

    def run(self, more_lfs: Any = (), labelled_rows: Any = ()) -> Any:
        config, overrides = self.config | {"lf": [*self.config["lf"], *more_lfs]}, {}
        if len(labelled_rows) and self.gold:
            answers = pd.DataFrame({"row": labelled_rows, "label": [self.gold[row] for row in labelled_rows]})
            if self.task == "relate":
                answers["label"] = [[name for name in names if name in self.labels] for names in answers["label"]]
            answers.to_json(self.folder / "labelled.jsonl", orient="records", lines=True)
            overrides = {"data.labelled": self.folder / "labelled.jsonl"}
        finished = run(config, self.folder / "run", overrides=overrides, train=self.train, test=self.test)
        self.labels = finished.config["labels"]
        return finished


def score(finished: Any) -> float:
    return 100 * finished.metrics["scores"]["test"]["model"][finished.metrics["metric"]]


def trial(project: Project) -> list[float]:
    """The scores at the start, with the suggested LFs, with random gold rows and with the suggested ones."""
    start = project.run()
    found, scores = suggest(start, rows=ROWS_LABELLED, data=project.train), [score(start)]
    scores.append(score(project.run([lf["section"] for lf in found["lfs"]])) if found["lfs"] else scores[0])
    if project.gold is None:
        return [*scores, np.nan, np.nan]
    for rows in (some(range(len(project.train)), ROWS_LABELLED, project.draw), [row["row"] for row in found["rows"]]):
        scores.append(score(project.run(labelled_rows=rows)))
    return scores


def lines(names: list[str]) -> Any:
    means = []
    for data in map(EvaluationSet, names):
        splits, trials = {name: data.rows(name) for name in ("train", "test")}, []
        for seed in SEEDS:
            with tempfile.TemporaryDirectory() as folder:
                trials.append(trial(Project(data, splits, seed, Path(folder))))
        means.append(np.mean(trials, axis=0))
        yield [data.name, *(None if np.isnan(mean) else mean for mean in means[-1])]
    yield ["mean", *np.nanmean(means, axis=0)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    headings = ["Set", "Half of the LFs", "+ suggested LFs", "+ 100 random rows", "+ 100 suggested rows"]
    print_table(headings, lines(sys.argv[1:] or SETS))
