"""Running LFs over data, in parallel and through the cache, and showing where they voted."""
