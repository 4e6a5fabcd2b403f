from generative import *  # noqa: F403
from labeling_functions import *  # noqa: F403
from pipeline import *  # noqa: F403
from taggers import *  # noqa: F403
