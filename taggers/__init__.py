"""Probabilities in, a trained model out: features, optimisers, the classifier and the taggers."""

import lazy_loader

# The public names are listed in __init__.pyi, and imported on first use to keep start-up short.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
