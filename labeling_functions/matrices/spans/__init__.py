"""Spans: tag schemes, and the matrix of span votes."""
