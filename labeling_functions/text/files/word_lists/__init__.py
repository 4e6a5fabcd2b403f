"""Word lists as people keep them: plain lines, tables, workbooks, JSON, spaCy's patterns and OBO."""
