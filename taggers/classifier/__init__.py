"""Classifiers of whole rows: the log-linear model, and its training from labeling functions' votes."""
