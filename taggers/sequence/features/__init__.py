"""From sentences to rows of integer attributes, and the weights kept for those attributes."""
