"""The base of each stage's tuned constants."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """A module keeps its tuned numbers in a frozen subclass, whose one instance is `PARAMS`.

    A kernel reads `PARAMS.name` as a compile-time constant, so this costs nothing at run time.
    `benchmarks/quality.py --sweep` tries other values.
    """
