"""A source cut into pieces that workers read side by side, and put together again as partitions."""
