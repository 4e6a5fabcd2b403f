"""Tagging: spans, or a plain tag for each token."""
