"""Training a classifier from votes, so that it learns more than the rules that gave them."""
