"""Elemental formulas."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from adductspec.chem import elements
from adductspec.errors import ChemistryError

# Far above any real formula (a 20 MDa capsid has 3 million atoms), so that junk is refused at once.
MAX_TEXT_LENGTH = 500
MAX_ATOMS = 100_000_000

_TOKEN = re.compile(r"([A-Z][a-z]?|\(|\))([0-9]*)")


@dataclass(frozen=True, slots=True)
class Formula:
    """Atom counts in Hill order. They may be negative, for the difference of two formulas."""

    counts: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, counts: Mapping[str, int]) -> "Formula":
        first = ("C", "H") if counts.get("C") else ()
        order = [*first, *sorted(set(counts) - set(first))]
        return cls(tuple((symbol, counts[symbol]) for symbol in order if counts.get(symbol)))

    @classmethod
    def parse(cls, text: str) -> "Formula":
        """Read a formula such as `C27H29NO11` or `(NaBr)10Na`."""
        compact = "".join(text.split())
        if not 0 < len(compact) <= MAX_TEXT_LENGTH:
            raise ChemistryError(f"A formula has 1 to {MAX_TEXT_LENGTH} characters, as in C6H12O6.")

        def refuse(cause: str) -> ChemistryError:
            return ChemistryError(f"Cannot read the formula {text!r}: {cause}. Write it like C6H12O6.")

        stack: list[Counter[str]] = [Counter()]
        position = 0
        while position < len(compact):
            token = _TOKEN.match(compact, position)
            if not token or (token[1] == "(" and token[2]):
                raise refuse(f"{compact[position:][:10]!r} is not an element and its count")
            position, symbol, count = token.end(), token[1], int(token[2] or 1)
            if symbol == "(":
                stack.append(Counter())
            elif symbol == ")":
                if len(stack) == 1:
                    raise refuse("a bracket is closed but never opened")
                inner = stack.pop()
                stack[-1].update({element: n * count for element, n in inner.items()})
            elif elements.is_element(symbol):
                stack[-1][symbol] += count
            else:
                raise refuse(f"{symbol} is not an element with natural isotopes")
            if stack[-1].total() > MAX_ATOMS:
                raise refuse(f"it has more than {MAX_ATOMS:,} atoms")
        if len(stack) > 1:
            raise refuse("a bracket is never closed")
        if not stack[0].total():
            raise refuse("it has no atoms")
        return cls.of(stack[0])

    def __str__(self) -> str:
        return "".join(symbol + ("" if count == 1 else str(count)) for symbol, count in self.counts)

    def __bool__(self) -> bool:
        return bool(self.counts)

    def __getitem__(self, symbol: str) -> int:
        return dict(self.counts).get(symbol, 0)

    def __add__(self, other: "Formula") -> "Formula":
        counts = Counter(dict(self.counts))
        counts.update(dict(other.counts))
        return Formula.of(counts)

    def __mul__(self, times: int) -> "Formula":
        return Formula.of({symbol: count * times for symbol, count in self.counts})

    def __sub__(self, other: "Formula") -> "Formula":
        return self + other * -1

    @property
    def mono_mass_da(self) -> float:
        return sum((count * elements.principal_isotope(symbol)[1] for symbol, count in self.counts), 0.0)

    @property
    def average_mass_da(self) -> float:
        return sum((count * elements.average_mass_da(symbol) for symbol, count in self.counts), 0.0)

    @property
    def nominal_mass(self) -> int:
        return sum(count * elements.principal_isotope(symbol)[0] for symbol, count in self.counts)
