"""What a solve returns and reports. The names here are only for pickles of version 1, which look for them."""

from collections.abc import Iterator, Mapping
from typing import Any

from superscs.conic.result import records


class _Stored(Mapping[str, Any]):
    """Opens as today's record. Pickle's protocols 0 and 1 bypass `__new__`, and get a read-only mapping."""

    def __new__(cls) -> Any:
        return getattr(records, cls.__name__)()

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))

    def __getitem__(self, key: str) -> Any:
        return vars(self)[key]

    def copy(self) -> dict[str, Any]:
        return dict(self)


class Progress(_Stored):
    pass


class Info(_Stored):
    pass


class Result(_Stored):
    pass
