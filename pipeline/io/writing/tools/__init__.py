"""Texts with our labels on them, in the files that annotation tools import."""
