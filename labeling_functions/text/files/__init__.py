"""From a file's bytes to its text, for data, word lists and configs alike."""

from labeling_functions.text.files.text_file import TextFile, read_text
from labeling_functions.text.files.word_lists.reader import read_word_list

__all__ = ["TextFile", "read_text", "read_word_list"]
