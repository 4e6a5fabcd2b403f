"""Relations: knowledge bases, candidate pairs of mentions, and the LFs that vote on them."""
