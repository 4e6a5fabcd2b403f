"""Pretrained models: finding them, running them, and the LFs that they make. PyTorch is imported only to run one."""
