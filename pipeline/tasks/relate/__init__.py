"""Relation extraction. Its rows are candidates: a text with two mentions in it."""
