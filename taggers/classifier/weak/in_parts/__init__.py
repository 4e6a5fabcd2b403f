"""Training the classifier on rows that lie in parts."""
