"""Pretrained models: finding them, running them, and the LFs that they make. PyTorch is imported only to run one."""

import lazy_loader

# The functions that run a network are listed in __init__.pyi. They import torch, which cached outputs do not need.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
