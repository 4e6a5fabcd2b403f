from .chain import Chain as Chain
from .hmm import HMM as HMM
from .rows import LabelModel as LabelModel
from .rows import MajorityVote as MajorityVote
from .rows import SnorkelLabelModel as SnorkelLabelModel
from .spans import SequenceLabelModel as SequenceLabelModel
from .spans import SequenceVote as SequenceVote
