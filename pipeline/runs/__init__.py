"""Run folders: writing one safely, and opening it again."""
