"""Stochastic AC optimal power flow, with a certificate.

Each function runs the recipe of its name, and takes that recipe's settings as keywords. A case is a path, the name of a
PGLib case, a pandapower net or a PyPSA network. A setting that names a file may be a data frame instead.
"""

from ._command import Error, InputError
from ._recipes import check, frontier, iterate, series
from ._results import Frontier, Run, Series

__all__ = ["Error", "Frontier", "InputError", "Run", "Series", "check", "frontier", "iterate", "series"]
