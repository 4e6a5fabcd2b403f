from .checking import Finding as Finding
from .checking import check as check
from .running import label as label
from .running import run as run
from .runs.saved import Run as Run
from .runs.saved import load as load
from .tasks.tag.scores import tag_scores as tag_scores
