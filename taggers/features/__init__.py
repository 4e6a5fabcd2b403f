"""From texts, tables, arrays and dicts to a matrix of named features."""
