"""Markdown tables, and the targets that the figures are held against."""
import math
from typing import NamedTuple


class Target(NamedTuple):
    what: str
    measured: float
    least: float = -math.inf
    most: float = math.inf

    @property
    def met(self):
        return self.least <= self.measured <= self.most

    def row(self):
        bound = f"at least {self.least:,}" if self.most == math.inf else f"at most {self.most:,}"
        return [self.what, bound, self.measured, "met" if self.met else "MISSED"]


def percentile(values, percent):
    return sorted(values)[math.ceil(len(values) * percent / 100) - 1]


def cell(value):
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table(header, rows):
    lines = [header, *([cell(value) for value in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines)]
    lines.insert(1, ["-" * width for width in widths])
    for line in lines:
        print("|", " | ".join(text.ljust(width) for text, width in zip(line, widths)), "|")
    print(flush=True)
