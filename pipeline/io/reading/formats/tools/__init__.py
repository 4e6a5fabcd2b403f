"""The files of annotation tools. Each tool says how it spells a row, and `translation` makes plain rows of them."""
