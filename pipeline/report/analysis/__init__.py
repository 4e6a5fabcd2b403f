"""What a report works out from its sample: agreement between LFs, findings, examples and the figures of plots."""
