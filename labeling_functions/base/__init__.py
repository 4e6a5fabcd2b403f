"""What every kind of LF builds on: the base class, and the batch of rows that it votes on."""
