from .chunks import read_chunks as read_chunks
from .chunks import read_table as read_table
from .options import ReadOptions as ReadOptions
from .sources import find_files as find_files
from .table import Table as Table
