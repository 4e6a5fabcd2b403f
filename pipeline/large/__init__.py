"""Runs and predictions on rows that are too many for memory, or that lie on a cluster."""
