"""The `weakly` command: its arguments, and what it shows."""

from pipeline.cli.arguments import app, main

__all__ = ["app", "main"]
