"""Numbers and lists as a reader would write them. `scripts/text.js` does the same in the browser."""

import math
from collections.abc import Sequence

MAX_MASS_DECIMALS = 4
TONES = {"confirmed": "good", "inconclusive": "warn", "shifted": "warn", "not found": "bad"}  # in the styles


def mass_decimals(uncertainty_da: float) -> int:
    """Enough to show two digits of the uncertainty."""
    if not 0 < uncertainty_da < math.inf:
        return MAX_MASS_DECIMALS
    return min(max(1 - math.floor(math.log10(uncertainty_da)), 0), MAX_MASS_DECIMALS)


def percent(share: float | None) -> str:
    """Rounding never turns some into none, or most into all."""
    if share is None:
        return ""
    if 0 < share < 0.001:
        return "<0.1%"
    return ">99.9%" if 0.999 < share < 1 else f"{share:.1%}"


def probability(value: float | None) -> str:
    if value is None:
        return ""
    return ">99%" if value > 0.99 else "<1%" if value < 0.01 else f"{value:.0%}"


def signed(value: float, decimals: int) -> str:
    return f"{value:+z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def counted(n: int, noun: str, plural: str = "") -> str:
    return f"{n:,} {noun if n == 1 else plural or f'{noun}s'}"


def listing(items: Sequence[str]) -> str:
    return f"{', '.join(items[:-1])} and {items[-1]}" if len(items) > 1 else "".join(items)
