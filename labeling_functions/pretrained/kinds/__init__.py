"""The LFs that ask a pretrained model. Only `heads` and `likelihoods` import PyTorch, and only new rows need them."""
