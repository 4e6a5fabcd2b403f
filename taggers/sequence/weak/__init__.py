"""Training a tagger on span votes."""
