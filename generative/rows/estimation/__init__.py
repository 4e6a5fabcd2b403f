"""The mathematics of LabelModel, on plain arrays. docs/label-model.md states the model."""
