"""Labeling functions in Python. Each takes a row, and returns a label, or None to abstain."""

import re
from typing import Any

from labeling_functions import AnyOf, labeling_function, preprocessor

GOODS = {"blender", "kettle", "knife", "lamp", "pan", "table", "toaster"}


@preprocessor
def words(row: Any) -> set[str]:
    """Worked out once for each row. An LF that asks for it finds it as `row.words`."""
    return set(re.findall(r"[\w']+", row.message.lower()))


@labeling_function(pre=[words])
def still_waiting(row: Any) -> str | None:
    """Someone who is waiting wants their order, unless it is money that they are waiting for."""
    if row.words & {"waiting", "arrive", "late"}:
        return "billing" if row.words & {"refund", "money"} else "delivery"
    return None


@labeling_function(pre=[words])
def names_goods(row: Any) -> str | None:
    """A message that names one of our goods is usually about the thing itself."""
    return "product" if row.words & GOODS and "order" not in row.words else None


@labeling_function(pre=[words])
def wants_refund(row: Any) -> AnyOf | None:
    """A vote may narrow the choice without making it."""
    return AnyOf("billing", "product") if row.words & {"refund", "refunded"} else None
