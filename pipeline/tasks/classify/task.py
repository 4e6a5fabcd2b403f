"""The task's declaration."""

from pathlib import Path

from pipeline.tasks.classify.config import ClassifyConfig
from pipeline.tasks.classify.display import ClassifyDisplay
from pipeline.tasks.classify.labelling import ClassifyLabelling
from pipeline.tasks.classify.learning import ClassifyLearning, accounts
from pipeline.tasks.classify.reading import ClassifyReading
from pipeline.tasks.classify.suggestions import drafts
from pipeline.tasks.protocols import Starter, Task

TASK = Task(
    config=ClassifyConfig,
    reading=ClassifyReading,
    learning=ClassifyLearning,
    labelling=ClassifyLabelling,
    display=ClassifyDisplay,
    explain=accounts,
    suggest=drafts,
    starter=Starter(
        telltale_columns=[[]],
        gold_columns=["label", "gold", "class", "category", "target", "sentiment"],
        stand_in_labels=["no", "yes"],
        first_rule=Path(__file__).with_name("first_rule.txt"),
        input_key="features",
        has_default_class=True,
    ),
    max_bytes_in_memory=25_000_000,
    partition_bytes=8_000_000,
    rows_predicted_at_once=50_000,
    max_bytes_in_one_file=100_000_000,
)
