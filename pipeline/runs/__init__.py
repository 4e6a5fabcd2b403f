"""The one driver, and the run folder: writing one safely, and opening it again."""
