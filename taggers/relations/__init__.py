"""The relation model: features of a candidate, learning from the sentences of a pair, and its threshold."""
