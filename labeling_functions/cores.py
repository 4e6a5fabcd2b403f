"""How many cores some work gets."""


def cores(n_jobs: int = -1) -> int:
    """A negative `n_jobs` counts back from all that this process may use."""
    if n_jobs == 1:
        return 1
    import joblib  # Slow to import, and a run in one process never needs it.

    return joblib.effective_n_jobs(n_jobs)
