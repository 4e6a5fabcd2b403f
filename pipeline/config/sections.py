"""The sections of a config that all tasks share."""

import os
import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, NamedTuple, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    SerializationInfo,
    StrictBool,
    StrictInt,
    ValidationInfo,
    WrapSerializer,
    WrapValidator,
    field_validator,
    model_validator,
)

from labeling_functions._runtime.cache import cached_in, open_store
from labeling_functions._runtime.errors import InputError, naming
from labeling_functions.pretrained.checkpoints import find_checkpoint
from labeling_functions.text.files.snapshots import Snapshot, Snapshots
from labeling_functions.text.tokenizer import BUILT_IN, Tokenizer
from pipeline.config import split_files
from pipeline.config.tokenizers import TokenizerChoice
from pipeline.io.reading.expected import ANNOTATIONS
from pipeline.io.reading.options import ReadOptions

if TYPE_CHECKING:
    from generative.base import Model
    from labeling_functions import LabelingFunction
    from labeling_functions.text.files.word_lists.entries import WordList

_VARIABLE = re.compile(r"\$(?:(\w+)|\{(\w+)\})(?=[/\\]|$)")
_PATH_START = re.compile(r"[./\\~$]|[A-Za-z]:")


def _located(path: object, info: ValidationInfo) -> Path:
    """A path that starts at the config's folder, at `~` or at an environment variable."""
    if not isinstance(path, str | Path) or not str(path):
        raise ValueError("must be the path of a file, in quotes")
    text = str(path)
    if variable := _VARIABLE.match(text):
        name = variable[1] or variable[2]
        if not os.environ.get(name):
            raise ValueError(f"starts at ${name}, which is not set. Set it to the folder that holds these files")
        return Path(os.environ[name] + text[variable.end() :]).resolve()
    return ((info.context or {}).get("folder", Path()) / Path(text).expanduser()).resolve()


def _relative(path: Path, info: SerializationInfo) -> str:
    try:
        return Path(os.path.relpath(path, info.context["folder"])).as_posix() if info.context else str(path)
    except ValueError:  # Another drive.
        return str(path)


def _hub_name_or_folder(name: object, info: ValidationInfo) -> str | Path:
    if not isinstance(name, str | Path) or not str(name):
        raise ValueError("must be the hub name or the folder of a model, in quotes")
    folder = _located(name, info)
    return name if isinstance(name, str) and not folder.is_dir() and not _PATH_START.match(name) else folder


def _model_name(name: str | Path, info: SerializationInfo) -> str:
    """A folder is written so that it cannot be taken for a hub name."""
    if isinstance(name, str):
        return name
    return text if _PATH_START.match(text := _relative(name, info)) else f"./{text}"


def _tokenizer_choice(value: object, info: ValidationInfo) -> TokenizerChoice:
    snapshots = (info.context or {}).get("snapshots") or Snapshots()
    return TokenizerChoice.of(value, lambda path: _located(path, info), snapshots)


def _tokenizer_name(choice: TokenizerChoice, info: SerializationInfo) -> str:
    return choice.written(lambda path: _model_name(path, info))


def _as_list(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _by_position(names: object) -> object:
    if isinstance(names, list | tuple):
        names = dict(enumerate(names))
    return {_as_name(key): name for key, name in names.items()} if isinstance(names, dict) else names


def _as_name(value: object) -> object:
    """`labels = [0, 1]` names the classes "0" and "1"."""
    return str(value).lower() if isinstance(value, bool) else str(value) if isinstance(value, int | float) else value


File = Annotated[Path, BeforeValidator(_located), PlainSerializer(_relative, when_used="json")]
Files = Annotated[list[File], BeforeValidator(_as_list, json_schema_input_type=str | list[str]), Field(min_length=1)]
Split = Annotated[
    Files,
    WrapValidator(split_files.validated, json_schema_input_type=str | list[str] | dict[str, Any]),
    WrapSerializer(split_files.serialized),
]
Pretrained = Annotated[
    str | Path,
    PlainValidator(_hub_name_or_folder, json_schema_input_type=str),
    PlainSerializer(_model_name, when_used="json"),
]
TokenizerKey = Annotated[
    TokenizerChoice,
    PlainValidator(_tokenizer_choice, json_schema_input_type=str | dict[str, str]),
    PlainSerializer(_tokenizer_name),
]
Names = Annotated[list[str], BeforeValidator(_as_list, json_schema_input_type=str | list[str])]
Label = Annotated[str, BeforeValidator(_as_name, json_schema_input_type=str | int)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]
Penalty = Annotated[float, Field(ge=0, strict=True, allow_inf_nan=False)]
Count = Annotated[StrictInt, Field(ge=1)]
# By name, so that reading a config imports no LF.
LFs = list["LabelingFunction"]


class Section(BaseModel):
    """A table of the config. The string under each key is its description."""

    model_config = ConfigDict(extra="forbid", defer_build=True, frozen=True)
    _snapshots: Snapshots = PrivateAttr(default_factory=Snapshots)

    def model_post_init(self, context: Any, /) -> None:
        self._snapshots = (context or {}).get("snapshots", self._snapshots)

    def snapshot(self, path: Path) -> Snapshot:
        """To be read in the place of `path`, so that all of a run sees one version of the file."""
        return self._snapshots.of(path)

    def files(self) -> dict[str, Path]:
        """The files that the section names, by key."""
        return {key: value for key, value in self if isinstance(value, Path)}

    def load(self) -> None:
        """Fix the version of its files, before any code of the user's has run."""
        for path in self.files().values():
            self.snapshot(path)

    def replaced(self, **keys: object) -> Self:
        """A copy with other values, which are not checked."""
        return self.model_copy(update=keys)


class LabelSpace(NamedTuple):
    """What LFs vote among."""

    names: list[str]
    multi_label: bool = False


class LFSection(Section):
    """An `[[lf]]` table. Each kind of LF is a subclass, which a task lists in its config."""

    def build(self, labels: LabelSpace) -> LFs:
        raise NotImplementedError

    def named_columns(self) -> list[str]:
        """The columns that the section names."""
        return [column] if (column := getattr(self, "column", None)) else []

    def companions(self) -> list[Path]:
        """Other files, beside `path`, that the LFs cannot work without."""
        return []


class ModelSection(Section):
    """The settings of a model. Each kind is a subclass. A key that is left out takes the model's own default."""

    kind: str
    # Keys that are not arguments of the model's constructor.
    _own_keys: ClassVar[set[str]] = {"kind"}

    def model_class(self) -> type["Model"]:
        """A method, so that only the kind in use is imported."""
        raise NotImplementedError

    def create(self, **more: object) -> Any:
        return self.model_class()(**self.model_dump(exclude_none=True, exclude=self._own_keys), **more)

    def with_defaults(self) -> Self:
        """The section with the model's defaults written out, as it is saved with a run."""
        keys = type(self).model_fields.keys() - self._own_keys
        return self.replaced(**{key: value for key, value in self.create().get_params(False).items() if key in keys})

    def word_lists(self) -> dict[str, "WordList"]:
        """The lists whose matches are the model's features, by name."""
        return {}

    def require_encoder(self) -> None:
        """Fail before any work is done if the model needs a pretrained one that cannot be had."""


class EncodingModel(ModelSection):
    """A model that can also read a pretrained encoder's vectors."""

    encoder: Pretrained | None = None
    """A pretrained model, by hub name or folder, whose vectors are features too. It needs the `neural` extra."""

    @model_validator(mode="before")
    @classmethod
    def _only_the_crf_is_tuned(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and "finetune" in keys and "finetune" not in cls.model_fields:
            raise ValueError('only a tagger of kind = "crf" takes finetune. Leave it out to use the frozen vectors')
        return keys

    def require_encoder(self) -> None:
        if self.encoder is not None:
            with naming("model.encoder"):
                find_checkpoint(self.encoder)


class Data(ReadOptions, Section):
    """Where the rows are, and which columns hold what."""

    train: Split | None = None
    """The rows to label and to train on. They need no gold.

    This, `dev`, `test` and `labelled` may have reading keys of their own: { path = "a.txt", format = "conll" }.
    """
    dev: Split | None = None
    """Rows with gold on which the model may pick its settings."""
    test: Split | None = None
    """Rows with gold that are only scored."""
    holdout: Annotated[float, Field(gt=0, lt=1)] | None = None
    """The share of `train` to set aside as the test rows, in whole documents at even intervals."""
    text: str | None = None
    """The column of text. By default, "text"."""
    id: str | None = None
    """The column that identifies a row. By default, "id" if there is one."""
    doc: str = "doc"
    """The column whose value consecutive rows of one document share."""
    gold: str | None = None
    """The column of true labels, which is scored and hidden from LFs and model. By default, a tool's annotations."""
    gold_labels: Annotated[
        dict[str, Label], BeforeValidator(_by_position, json_schema_input_type=dict[str, str | int] | list[str])
    ] = {}
    """Other names for labels in the gold column, as in { pos = "positive" }; "O" leaves a type of span out.

    A list names numbers from 0, as in ["O", "B-PER", "I-PER"].
    """
    fit_gold: StrictBool = False
    """Whether the gold in `train`, where a row has it, is fitted on, and so not scored."""
    labelled: Split | None = None
    """Gold for some training rows, to fit on: a filled-in file from `weakly suggest --out`, or an annotation tool's."""

    @property
    def text_column(self) -> str:
        return self.text or "text"

    @property
    def tokens_column(self) -> str:
        return "tokens"

    def named_columns(self) -> list[str]:
        """The columns that the training rows must have."""
        return [name for name in (self.id, self.text) if name]

    def renamed_gold(self, label: Any) -> Any:
        if not self.gold_labels:
            return label
        code = str(label).strip()  # A gap in a column of codes turns 1 into 1.0.
        return self.gold_labels.get(code, self.gold_labels.get(re.sub(r"^(-?\d+)\.0+$", r"\1", code), label))

    _keys_are_in_splits = model_validator(mode="before")(split_files.require_keys_in_splits)

    @model_validator(mode="after")
    def _has_one_test(self) -> Self:
        if self.test and self.holdout:
            raise ValueError("give either test or holdout, not both")
        return self


class EngineSection(Section):
    """Where and how the work is done."""

    kind: Literal["local", "dask"] = "local"
    """Whether the work is done on this machine, or by the workers of a Dask cluster."""
    address: str | None = None
    """The Dask scheduler, as in "tcp://host:8786". By default, a cluster is started on this machine."""
    chunk_rows: Count | None = None
    """Work in partitions of about this many rows. By default, only large files are partitioned."""
    n_jobs: StrictInt = 1
    """The number of processes; -1 for one on every core."""
    on_error: Literal["raise", "count"] = "raise"
    """With "count", an LF abstains on a row where it fails, and the summary counts those rows."""
    cache: StrictBool = True
    """Whether to reuse the votes, features and pretrained models' outputs of earlier runs."""
    cache_megabytes: Count = 2000
    """The most disk space that the cache may take."""

    @model_validator(mode="after")
    def _address_is_for_dask(self) -> Self:
        if self.address and "kind" not in self.model_fields_set:
            raise ValueError('address is that of a Dask scheduler, so add kind = "dask"')
        return self

    @property
    def asks_for_partitions(self) -> bool:
        return self.kind == "dask" or self.chunk_rows is not None

    def caching(self, *, only_costly_work: bool = False) -> AbstractContextManager[None]:
        store = open_store(self.cache_megabytes * 10**6) if self.cache else None
        return cached_in(store, only_costly_work=only_costly_work)


class Config(Section):
    """A project. Each task narrows these sections to what it takes."""

    task: str
    """What to learn."""
    labels: list[Label] | None = None
    """The classes, entity types or relations. By default those of the gold, or of a knowledge base."""
    metric: str
    """The score that you care about."""
    tokenizer: TokenizerKey | None = None
    """For Chinese, Japanese or Thai: a spaCy language, pipeline or folder ("ja"), or a function ("words.py:split")."""
    data: Data
    lf: Sequence[LFSection] = []
    label_model: ModelSection
    model: ModelSection
    engine: EngineSection = EngineSection()
    _tokenizer: Tokenizer | None = None

    @property
    def tokens_by(self) -> Tokenizer:
        """The tokenizer to use. The first call runs the file that the config names, unless another was put in."""
        return self._tokenizer or (self.tokenizer.loaded if self.tokenizer else BUILT_IN)

    def with_tokenizer(self, tokenizer: Tokenizer | None) -> Self:
        config = self.replaced()
        config._tokenizer = tokenizer
        return config

    @model_validator(mode="before")
    @classmethod
    def _tokenizer_may_be_under_data(cls, keys: Any) -> Any:
        data = keys.get("data") if isinstance(keys, dict) and "tokenizer" not in keys else None
        if not isinstance(data, dict) or "tokenizer" not in data:
            return keys
        return keys | {"tokenizer": data["tokenizer"], "data": {key: data[key] for key in data if key != "tokenizer"}}

    @property
    def label_space(self) -> LabelSpace:
        return LabelSpace(self.labels or [])

    def sections_with_files(self) -> list[LFSection]:
        """The sections whose files a run needs in order to predict."""
        return list(self.lf)

    def with_sections(self, changed: Callable[[LFSection], LFSection]) -> Self:
        """A copy in which each of `sections_with_files`, in their order, is changed."""
        return self.replaced(lf=list(map(changed, self.lf)))

    @field_validator("labels")
    @classmethod
    def _distinct(cls, labels: list[str] | None) -> list[str] | None:
        if labels is not None and (not labels or len(set(labels)) < len(labels)):
            raise InputError("must name at least one label, and none twice")
        return labels

    @model_validator(mode="before")
    @classmethod
    def _gold_is_the_tools_by_default(cls, keys: Any) -> Any:
        """Only where gold is needed: annotations in the training rows may be of another project's labels."""
        if not isinstance(keys, dict) or not isinstance(data := keys.get("data"), dict) or data.get("gold"):
            return keys
        is_needed = not keys.get("lf") or any(map(data.get, ("dev", "test", "holdout", "fit_gold")))
        return keys | {"data": data | {"gold": ANNOTATIONS}} if is_needed else keys


def kind_by_default(kind: str) -> BeforeValidator:
    """Lets a section that has several kinds leave `kind` out."""
    return BeforeValidator(lambda section: {"kind": kind, **section} if isinstance(section, dict) else section)
