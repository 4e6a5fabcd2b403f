"""report.html. `assembly` turns a run into the plain data of `contents`, and `page` renders that."""
