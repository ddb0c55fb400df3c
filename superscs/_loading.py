"""Import a module on first use, in such a way that another thread may fork meanwhile."""

import importlib
import os
import threading
from typing import Any

# A child that is forked in the middle of an import would wait for its end for ever. So the fork waits instead.
_IMPORTING = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_IMPORTING.acquire, after_in_parent=_IMPORTING.release, after_in_child=_IMPORTING.release
    )


def load(name: str) -> Any:
    with _IMPORTING:
        return importlib.import_module(name)
