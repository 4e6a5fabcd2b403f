"""From the `[[lf]]` sections of a config to labeling functions."""
