"""Questions to a finished run: why it said something, what to do next, and whether that helped."""
