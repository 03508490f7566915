"""The counts of one batch, for the worker's metrics."""

from collections import Counter
from dataclasses import dataclass, field


@dataclass
class Counts:
    closes: int = 0
    filtered: int = 0
    rejects: Counter[str] = field(default_factory=Counter)
    refits: Counter[str] = field(default_factory=Counter)
    refit_seconds: float = 0.0
