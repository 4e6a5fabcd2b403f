"""The two matrices: votes on whole rows, and votes on spans."""
