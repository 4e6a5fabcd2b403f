"""The defaults that the LFs share with the config, which is read without importing any of them."""

# Until it learns better, the label model takes an LF that chooses among the classes to be right four times in five.
# The votes of a calibrated model pass that from 0.6 up, and most models are too sure of themselves.
THRESHOLD = 0.7
# With a sentence encoder, unrelated texts seldom have a higher cosine.
BASELINE = 0.3
