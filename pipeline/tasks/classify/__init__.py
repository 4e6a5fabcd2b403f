"""`task = "classify"`: a class, or several, for each row."""
