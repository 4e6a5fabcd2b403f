"""Votes on whole rows: the kinds of vote, and the sparse matrix that holds them."""
