from .chunks import read_chunks as read_chunks
from .options import ReadOptions as ReadOptions
from .sources import find_files as find_files
from .table import Table as Table
from .table import read_table as read_table
