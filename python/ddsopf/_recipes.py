"""The recipes, as functions."""

from collections.abc import Mapping
from typing import Any, TypeVar

from . import _inputs
from ._command import call
from ._results import Frontier, Result, Run, Series

Kind = TypeVar("Kind", bound=Result)


def _run(kind: type[Kind], recipe: str, case: object, verbose: bool, settings: Mapping[str, object]) -> Kind:
    ending = call(recipe, _inputs.words(case, settings), shown=verbose)
    return kind(ending.folder, notes=ending.notes)


def iterate(case: Any = None, *, verbose: bool = False, **settings: Any) -> Run:
    """Finds a certified dispatch. A run that finds none still returns: see its `status` and its `statement`."""
    return _run(Run, "iterate", case, verbose, settings)


def check(case: Any = None, dispatch: Any = None, *, verbose: bool = False, **settings: Any) -> Run:
    """Certifies set points from elsewhere: a run, a file, a data frame or a net. By default, the case net's."""
    if dispatch is None and _inputs.library_of(case) in _inputs.OF_GRIDS:
        case = dispatch = _inputs.case_file(case)
    if isinstance(dispatch, Run):
        dispatch = dispatch.folder / "dispatch.parquet"
    elif _inputs.library_of(dispatch) in _inputs.OF_GRIDS:
        dispatch = _inputs.case_file(dispatch)
    return _run(Run, "check", case, verbose, {"dispatch": dispatch, **settings})


def frontier(case: Any = None, *, verbose: bool = False, **settings: Any) -> Frontier:
    """Tabulates cost against certified risk, for each of `risks`."""
    return _run(Frontier, "frontier", case, verbose, settings)


def series(case: Any = None, forecast: Any = None, *, verbose: bool = False, **settings: Any) -> Series:
    """Dispatches each period of a forecast, and replays its outcomes if it has any. By default, the case's own."""
    return _run(Series, "series", case, verbose, {"forecast": forecast, **settings})
