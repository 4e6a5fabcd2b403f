"""Files in and files out: readers of rows, and writers of labels and predictions."""
