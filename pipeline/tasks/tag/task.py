"""The task's declaration."""

from pathlib import Path

from pipeline.tasks.protocols import Starter, Task
from pipeline.tasks.tag.config import TagConfig
from pipeline.tasks.tag.display import TagDisplay
from pipeline.tasks.tag.explanations import accounts
from pipeline.tasks.tag.labelling import TagLabelling
from pipeline.tasks.tag.learning import TagLearning
from pipeline.tasks.tag.reading import TagReading
from pipeline.tasks.tag.suggestions import drafts

TASK = Task(
    config=TagConfig,
    reading=TagReading,
    learning=TagLearning,
    labelling=TagLabelling,
    display=TagDisplay,
    explain=accounts,
    suggest=drafts,
    starter=Starter(
        telltale_columns=[["tokens"], ["entities"], ["spans"], ["mentions"]],
        gold_columns=["tags", "entities", "spans", "mentions"],
        stand_in_labels=["NAME"],
        first_rule=Path(__file__).with_name("first_rule.txt"),
        input_key="tokens",
    ),
    annotates="spans",
    marks_spans=True,
)
