"""The mathematics of LabelModel, on plain arrays."""
