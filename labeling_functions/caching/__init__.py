"""Reusing the votes and features of earlier runs, and knowing when that is safe."""
