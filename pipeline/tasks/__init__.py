"""The tasks. Each is a folder that implements `protocols` and has a line in `registry`."""
