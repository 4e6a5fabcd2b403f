"""Turn rules, word lists and knowledge bases into a trained model. Each name is imported when it is first used."""

import generative
import labeling_functions
import pipeline
import taggers

_PACKAGES = {
    name: package for package in (labeling_functions, generative, taggers, pipeline) for name in package.__all__
}
__all__ = sorted(_PACKAGES)


def __getattr__(name: str) -> object:
    if name not in _PACKAGES:
        raise AttributeError(f"module 'weakly' has no attribute {name!r}")
    return getattr(_PACKAGES[name], name)


def __dir__() -> list[str]:
    return __all__
