"""Values for the eye. Files keep full precision."""

import math
import numbers

# A run's main measures, under the names that the screen and the report give them.
HEADLINES = {
    "hsi": "HSI",
    "hsi_p95": "HSI p95",
    "abundance": "Larvae",
    "transformers": "Transformers",
}


def rounded(value: object) -> str:
    """A value for the eye: three significant digits, or all the whole ones."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return "" if value is None else str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    if isinstance(value, numbers.Integral) or abs(number) >= 100:
        return f"{number:,.0f}"
    return f"{number:.3g}"
