"""One reader for each format. A reader takes a file and its origin, and yields rows or batches of them."""

from collections.abc import Iterator

from labeling_functions._runtime.errors import InputError
from labeling_functions.text.files.byte_file import ByteFile
from labeling_functions.text.files.text_file import TextFile
from pipeline.io.reading.batches import SourceBatch, batches_of_objects
from pipeline.io.reading.formats.conll import read_conll
from pipeline.io.reading.formats.conllu import read_conllu
from pipeline.io.reading.formats.detection import binary_format, text_format
from pipeline.io.reading.formats.grids.delimited import read_delimited
from pipeline.io.reading.formats.grids.workbooks import read_workbook
from pipeline.io.reading.formats.json_rows import read_json, read_json_lines
from pipeline.io.reading.formats.ntriples import read_ntriples
from pipeline.io.reading.formats.plain_text import read_lines
from pipeline.io.reading.formats.pubtator import read_pubtator
from pipeline.io.reading.formats.tools.class_names import names_beside
from pipeline.io.reading.formats.tools.doccano import read_zip
from pipeline.io.reading.formats.tools.fasttext import read_fasttext
from pipeline.io.reading.formats.tools.spacy_docs import read_doc_bin
from pipeline.io.reading.formats.tools.webanno import read_webanno
from pipeline.io.reading.formats.typed_tables import read_arrow, read_parquet
from pipeline.io.reading.origin import Origin

_ROW_READERS = {
    "json": read_json,
    "jsonl": read_json_lines,
    "lines": read_lines,
    "conll": read_conll,
    "conllu": read_conllu,
    "pubtator": read_pubtator,
    "ntriples": read_ntriples,
    "fasttext": read_fasttext,
    "webanno": read_webanno,
}


def read_file(file: ByteFile, origin: Origin) -> Iterator[SourceBatch]:
    origin.format = origin.options.format or binary_format(file) or ""
    origin.class_names = names_beside(file.path)
    if origin.format == "brat":
        raise InputError(f"{file.name} is not brat's. Name the folder that holds the .txt and .ann files.")
    if origin.format == "spacy":
        return batches_of_objects(origin, read_doc_bin(file, origin))
    if origin.format == "zip":
        return batches_of_objects(origin, read_zip(file, origin, read_file))
    if origin.format == "parquet":
        return read_parquet(file, origin)
    if origin.format == "arrow":
        return read_arrow(file, origin)
    if origin.format == "xlsx":
        return read_workbook(file, origin)
    text = TextFile(file, origin.options.encoding)
    if text.guess:
        origin.note(text.guess)
    origin.format, origin.is_utf8 = origin.format or text_format(text, origin), text.encoding.startswith("utf-8")
    if origin.format in ("csv", "tsv"):
        return read_delimited(text, origin)
    return batches_of_objects(origin, _ROW_READERS[origin.format](text, origin))
