"""The keys that settle how a file is read. A key left out is worked out from the file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, field_validator

Format = Literal[
    "csv",
    "tsv",
    "xlsx",
    "parquet",
    "arrow",
    "json",
    "jsonl",
    "lines",
    "documents",
    "conll",
    "conllu",
    "pubtator",
    "ntriples",
    "brat",
    "fasttext",
    "spacy",
    "webanno",
    "zip",
]
# These write several formats, and are told from their rows.
_TOOLS = ("labelstudio", "doccano", "prodigy", "argilla", "huggingface", "tacred", "docred")

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " "}


class ReadOptions(BaseModel):
    """How to read a source of rows.

    >>> ReadOptions(columns=["label", "text"], delimiter="tab").delimiter
    '\\t'
    """

    model_config = ConfigDict(extra="forbid", frozen=True)

    format: Format | None = Field(
        default=None, description="The files' format. By default, from their names and contents."
    )
    encoding: str | None = Field(
        default=None,
        description='The encoding of files with no byte-order mark, such as "cp1252". By default, detected.',
    )
    delimiter: str | None = Field(
        default=None, description='The character between cells, or "tab". By default, detected.'
    )
    quotes: StrictBool | None = Field(
        default=None,
        description="Whether double quotes enclose cells (true) or are plain text (false). By default, detected.",
    )
    header: StrictBool | StrictInt | None = Field(
        default=None,
        description="Whether a table has a header, or the number of the line that it is on. By default, detected.",
    )
    columns: list[str] | None = Field(
        default=None, description="Names for the columns of a table with no header, or of a CoNLL file, in order."
    )
    sheet: str | StrictInt | None = Field(
        default=None,
        description="The name of a workbook's sheet, or its number from 1. By default, the one with the data.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark in numbers. By default, detected."
    )

    @field_validator("format", mode="before")
    @classmethod
    def _tools_are_detected(cls, format: object) -> object:
        return None if "".join(filter(str.isalpha, str(format).lower())) in _TOOLS else format

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter is not None:
            delimiter = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
            if len(delimiter) != 1 or delimiter in '"\r\n':
                raise ValueError('must be one character other than a quote or a line end, or "tab"')
        return delimiter

    @field_validator("header", "sheet")
    @classmethod
    def _counted_from_one(cls, value: object) -> object:
        if type(value) is int and value < 1:
            raise ValueError("lines and sheets are numbered from 1")
        return value

    @field_validator("columns")
    @classmethod
    def _distinct_names(cls, columns: list[str] | None) -> list[str] | None:
        if columns is not None and (not columns or not all(columns) or len(set(columns)) < len(columns)):
            raise ValueError("must give every column a name of its own")
        return columns
