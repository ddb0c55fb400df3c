"""The options of a call that names no solver, in our terms."""

from collections.abc import Mapping
from typing import Any

from cvxpy_plugin._compiling import OPTION
from superscs._dialects import DIALECTS
from superscs.settings import ALIASES, CHECKS, SWITCHES

OWN = frozenset({*CHECKS, *ALIASES, *SWITCHES, OPTION})


def for_unnamed(options: Mapping[str, Any]) -> dict[str, Any]:
    """A call that names no solver may have options for any of CVXPY's defaults. Our own names keep our meaning."""
    foreign = {name: value for name, value in options.items() if name not in OWN}
    for dialect in DIALECTS.values():
        translated = dialect.translate({name: value for name, value in foreign.items() if name not in OWN})
        foreign = {name: value for name, value in foreign.items() if name in OWN} | translated
    return foreign | {name: value for name, value in options.items() if name in OWN}
