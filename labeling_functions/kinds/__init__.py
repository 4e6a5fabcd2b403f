"""The ready-made labeling functions."""
