"""The task's declaration."""

from pathlib import Path

from pipeline.tasks.protocols import Starter, Task
from pipeline.tasks.relate.config import RelateConfig
from pipeline.tasks.relate.display import RelateDisplay
from pipeline.tasks.relate.labelling import RelateLabelling
from pipeline.tasks.relate.learning import RelateLearning, accounts
from pipeline.tasks.relate.reading import RelateReading
from pipeline.tasks.relate.suggestions import drafts

TASK = Task(
    config=RelateConfig,
    reading=RelateReading,
    learning=RelateLearning,
    labelling=RelateLabelling,
    display=RelateDisplay,
    explain=accounts,
    suggest=drafts,
    starter=Starter(
        telltale_columns=[["relations"], ["h", "t"], ["head", "tail"]],
        gold_columns=["relations", "relation"],
        stand_in_labels=["related"],
        first_rule=Path(__file__).with_name("first_rule.txt"),
    ),
    annotates="relations",
    rows_are="candidates",
    max_bytes_in_memory=3_000_000,  # A sentence may make many candidates.
)
