"""Numbers as people, spreadsheets and our own reports write them."""

import re
from decimal import Decimal

from adductspec.errors import ChemistryError

_GROUPED = r"\d{1,3}(?:(?:,\d{3})+\.\d+|(?:,\d{3}){2,})"  # where a comma can only part thousands
NUMBER = rf"(?:{_GROUPED}|\d+(?:[.,]\d+)?(?:[eE][-+]?\d{{1,2}})?)"


def decimal(text: str) -> Decimal:
    if re.fullmatch(_GROUPED, text):
        return Decimal(text.replace(",", ""))
    whole, comma, fraction = text.partition(",")
    if comma and whole != "0" and (len(fraction) == 3 or len(fraction) == len(whole) > 3):
        raise ChemistryError(
            f"The comma of {text} may mark decimals, thousands or a second mass. Use a decimal point, "
            "and part molecules with ;."
        )
    return Decimal(text.replace(",", "."))
