"""The one list of the kinds of cone, in the order of their rows."""

from typing import TypeVar

from superscs.cones.barrier_only.cone import BarrierCone
from superscs.cones.base import Cone
from superscs.cones.box import Box
from superscs.cones.ell1 import Ell1
from superscs.cones.entropy import Entropy
from superscs.cones.exponential import DualExponential, Exponential
from superscs.cones.log_determinant import LogDeterminant
from superscs.cones.matrix_norms import NuclearNorm, SpectralNorm
from superscs.cones.power import Power
from superscs.cones.power_nd import PowerND
from superscs.cones.psd.hermitian import Hermitian
from superscs.cones.psd.semidefinite import Semidefinite
from superscs.cones.relative_entropy import RelativeEntropy
from superscs.cones.second_order import SecondOrder
from superscs.cones.sum_largest import SumLargest

STANDARD = (Box, SecondOrder, Semidefinite, Hermitian, Exponential, DualExponential, Power)
BUILT_IN = (*STANDARD, PowerND, LogDeterminant, NuclearNorm, Ell1, SumLargest, SpectralNorm, Entropy, RelativeEntropy)
BARRIER = ("is_interior", "gradient", "hessian_product")  # the methods that state one
LINEAR_KEYS = ("z", "l", "f")  # the last is an old name for the first

kinds: list[type[Cone]] = list(BUILT_IN)
kind_of_key: dict[str, type[Cone]] = {key: kind for kind in BUILT_IN for key in kind.keys()}  # noqa: SIM118

Kind = TypeVar("Kind", bound=type[Cone])


def register_cone(kind: Kind) -> Kind:
    """Let problems use this subclass of `Cone`, under its `key`. It returns the class, so it can be a decorator.

    The rows of such cones follow those of the built-in ones, in the alphabetical order of their keys.
    """
    if not (isinstance(kind, type) and issubclass(kind, Cone)):
        raise TypeError(f"register_cone takes a subclass of superscs.Cone, not {kind!r}")
    if not (isinstance(kind.key, str) and kind.key.isidentifier() and isinstance(kind.name, str)):
        raise TypeError(f"{kind.__name__} must set key to one word, and name to a string")
    if not _overrides(kind, "interior_point", "interior"):
        raise TypeError(f"{kind.__name__} must define interior_point")
    if issubclass(kind, BarrierCone) and kind.barrier_at is BarrierCone.barrier_at:
        if missing := [name for name in BARRIER if getattr(kind, name) is getattr(BarrierCone, name)]:
            raise TypeError(f"{kind.__name__} must define {' and '.join(missing)}")
    elif not _overrides(kind, "projection", "project", "barrier"):
        raise TypeError(f"{kind.__name__} must define projection")
    taken = kind_of_key.get(kind.key)
    is_redefined = taken is not None and (taken.__module__, taken.__qualname__) == (kind.__module__, kind.__qualname__)
    if kind.key in LINEAR_KEYS or (taken is not None and not is_redefined):  # a notebook may run its cell again
        raise ValueError(f"the cone key {kind.key!r} is taken")

    kind_of_key[kind.key] = kind
    kinds[len(BUILT_IN) :] = [other for _, other in sorted(kind_of_key.items()) if other not in BUILT_IN]
    return kind


def _overrides(kind: type[Cone], *methods: str) -> bool:
    return any(getattr(kind, method) is not getattr(Cone, method) for method in methods)
