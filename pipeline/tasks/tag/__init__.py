"""`task = "tag"`: spans, or a tag for each token."""
