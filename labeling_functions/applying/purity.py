"""The allow-lists of the cache: what an LF may use, because its result follows from its arguments alone."""

OWN_PACKAGE = "labeling_functions"
OWN_PACKAGES = (OWN_PACKAGE, "generative", "taggers", "pipeline", "weakly")

# Left out are those that read outside (open, input), reach a value without naming it (getattr, globals, eval), or
# differ from process to process (hash, id).
_BUILTINS = frozenset(
    "abs all any ascii bin bool bytearray bytes callable chr classmethod complex dict divmod enumerate filter float "
    "format frozenset hasattr hex int isinstance issubclass iter len list map max min next object oct ord pow print "
    "property range repr reversed round set slice sorted staticmethod str sum super tuple type zip NoneType".split()
)
_WHOLE_MODULES = frozenset(
    "_bisect _collections _heapq bisect collections collections.abc difflib fractions heapq html itertools math re "
    "regex._main regex.regex string textwrap unicodedata urllib.parse".split()
) | {
    f"{OWN_PACKAGE}.{name}"
    for name in ("matrices.span_votes", "matrices.vote_kinds", "text.forms", "text.schemes", "text.tokenizer")
}
_KINDS = (f"{OWN_PACKAGE}.kinds.", f"{OWN_PACKAGE}.relations.kinds")
_MEMBERS = {
    "builtins": _BUILTINS,
    "_functools": {"reduce", "cmp_to_key"},
    "_operator": set("add and_ contains eq ge getitem gt is_ is_not le lt mul ne neg not_ or_ sub truediv".split()),
    "enum": set("Enum EnumType Flag IntEnum IntFlag ReprEnum StrEnum".split()),
    "functools": {"partial"},
    "json": {"dumps", "loads"},
    "json.decoder": {"JSONDecodeError"},
    "operator": {"itemgetter"},
    "statistics": set("fmean mean median mode multimode pstdev pvariance stdev variance".split()),
    "time": {"sleep"},
}
# The others lead to what no fingerprint holds, such as annotations, a function's globals or a file's name.
_SPECIAL_ATTRIBUTES = frozenset(
    f"__{name}__" for name in "call contains doc eq getitem init len module name new qualname".split()
)
_FRAME_ATTRIBUTES = frozenset({"ag_frame", "cr_frame", "gi_frame", "tb_frame"})


def is_pure_definition(module: str, qualified_name: str) -> bool:
    """For a function or a class of a library. A method goes with its class."""
    if module.startswith(_KINDS) and qualified_name.startswith(("_", "<lambda>")):
        return True  # A part of a ready-made LF. What makes one, such as `gazetteer`, may read a file.
    return module in _WHOLE_MODULES or qualified_name.partition(".")[0] in _MEMBERS.get(module, ())


def is_plain_attribute(name: str) -> bool:
    is_special = name.startswith("__") and name.endswith("__")
    return name in _SPECIAL_ATTRIBUTES if is_special else name not in _FRAME_ATTRIBUTES
