"""scikit-learn's estimator contract, without its import.

After NumPy, SciPy and pandas, `import sklearn.base` takes 0.3 s of CPU. A whole rerun of configs/classify that stops at
the labels takes 1.1 s, and nothing else in it needs scikit-learn.
"""

import inspect
from typing import TYPE_CHECKING, Any, Self

from labeling_functions._runtime.errors import InputError, suggestion

if TYPE_CHECKING:
    from sklearn.utils import Tags

_MAX_VALUE_SHOWN = 200


class Estimator:
    """What `clone`, `Pipeline` and `GridSearchCV` ask of a model. Its parameters are its constructor's arguments."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters by name.

        Args:
            deep: Whether to add those of the models among them, as `model__parameter`.
        """
        parameters = {name: getattr(self, name) for name in sorted(self._defaults())}
        for name, value in list(parameters.items()):
            if deep and hasattr(value, "get_params") and not isinstance(value, type):
                parameters |= {f"{name}__{inner}": given for inner, given in value.get_params().items()}
        return parameters

    def set_params(self, **parameters: Any) -> Self:
        """Change parameters.

        Args:
            **parameters: The new values, named as by `get_params`.
        """
        known, nested = self._defaults(), dict[str, dict[str, Any]]()
        for key, value in parameters.items():
            name, _, inner = key.partition("__")
            if name not in known:
                raise InputError(f"{type(self).__name__} has no parameter {name!r}. {suggestion(name, known)}")
            if inner:
                nested.setdefault(name, {})[inner] = value
            else:
                setattr(self, name, value)
        for name, values in nested.items():
            getattr(self, name).set_params(**values)
        return self

    def __repr__(self) -> str:
        defaults, given = self._defaults(), {name: repr(value) for name, value in self.get_params(deep=False).items()}
        changed = (f"{name}={_clipped(text)}" for name, text in given.items() if text != repr(defaults[name]))
        return f"{type(self).__name__}({', '.join(changed)})"

    def __sklearn_tags__(self) -> "Tags":
        from sklearn.utils import Tags, TargetTags

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def _require_fitted(self, attribute: str | None = None) -> None:
        """Raise scikit-learn's NotFittedError unless the model has learned `attribute`, or by default anything."""
        learned = [name for name in vars(self) if name.endswith("_") and not name.startswith("_")]
        if not (learned if attribute is None else attribute in learned):
            from sklearn.exceptions import NotFittedError

            raise NotFittedError(f"This {type(self).__name__} is not fitted yet. Call fit or load first.")

    @classmethod
    def _defaults(cls) -> dict[str, Any]:
        arguments = inspect.signature(cls).parameters.values()
        return {each.name: each.default for each in arguments if each.kind != each.VAR_KEYWORD}


def _clipped(text: str) -> str:
    half = _MAX_VALUE_SHOWN // 2
    return text if len(text) <= _MAX_VALUE_SHOWN else f"{text[:half]} ... {text[-half:]}"
