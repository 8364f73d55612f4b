"""An estimator's result remembers what it was asked, so that it can be shown as its command shows it."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, ClassVar, ParamSpec, TypeVar, cast

import pandas as pd

from ammocoete.presenting import Presentable, presenter
from ammocoete.records.conform import remarks

P = ParamSpec("P")
R = TypeVar("R")


class _Plots(pd.plotting.PlotAccessor):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        """With no arguments, the command's figure. As pandas does, it returns the axes."""
        if args or kwargs:
            return super().__call__(*args, **kwargs)
        return presenter().plot(self._parent, None).axes[0]


class Table(pd.DataFrame, Presentable):
    """A result that is one table. Whatever is made from it is a plain DataFrame."""

    _metadata: ClassVar[list[str]] = ["_asked", "_caveats"]
    plot = property(_Plots)  # type: ignore[assignment]

    def _repr_html_(self) -> str:
        return presenter().html(self, super()._repr_html_() or "")


def presented(estimator: Callable[P, R]) -> Callable[P, R]:
    """Have a public function's result keep its arguments, and any caveat of the tables among them."""
    signature = inspect.signature(estimator)

    @functools.wraps(estimator)
    def remembering(*args: P.args, **kwargs: P.kwargs) -> R:
        result = estimator(*args, **kwargs)
        bound = signature.bind(*args, **kwargs)
        bound.apply_defaults()
        asked = {k: v for k, v in bound.arguments.items() if isinstance(v, str | int | float)}
        tables = {k: v for k, v in bound.arguments.items() if isinstance(v, pd.DataFrame)}
        caveats = dict.fromkeys(remarks(table, [])[1] for table in tables.values())
        if isinstance(result, pd.DataFrame):
            attrs, result = result.attrs, cast(R, Table(result))
            cast(Table, result).attrs = attrs
        object.__setattr__(result, "_asked", {**asked, **tables, "by": estimator.__name__})
        object.__setattr__(result, "_caveats", tuple(filter(None, caveats)))
        return result

    return remembering
