"""Pretrained encoders as a source of features, and their fine-tuning under a tagger."""
