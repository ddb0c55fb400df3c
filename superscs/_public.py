"""Mark the classes that users may pickle."""

from typing import TypeVar

Class = TypeVar("Class", bound=type)


def public(kind: Class) -> Class:
    """Pickles then name it as `superscs.Name`, which stays where it is when modules move."""
    kind.__module__ = "superscs"
    return kind
