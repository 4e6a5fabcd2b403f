"""Compiled templates, kept in the run's cache: to compile them takes longer than to fill them in."""

from importlib.metadata import version

from jinja2.bccache import Bucket, BytecodeCache

from labeling_functions._runtime.cache import store_in_use


class CompiledTemplates(BytecodeCache):
    """Jinja notices a change to a template or to Python, but not one to itself or to the environment's `options`."""

    def __init__(self, options: dict[str, bool]) -> None:
        self._prefix = f"template {version('jinja2')} {options} "

    def load_bytecode(self, bucket: Bucket) -> None:
        if (store := store_in_use()) and (code := store.get(self._prefix + bucket.key)):
            bucket.bytecode_from_string(code)

    def dump_bytecode(self, bucket: Bucket) -> None:
        if store := store_in_use():
            store.put(self._prefix + bucket.key, bucket.bytecode_to_string())
