"""Numbers in the sentences of messages and reports."""

import math


def brief(value: float) -> str:
    """Four significant digits, or all the whole ones."""
    if value == 0 or not math.isfinite(value):
        return f"{abs(value):g}"
    if abs(value) < 1e-4:
        return f"{value:.2g}"
    text = f"{value:,.{max(0, 3 - math.floor(math.log10(abs(value))))}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def counted(count: float, plural: str) -> str:
    """ "3 storms", "1 storm"."""
    singular = plural.removesuffix("es" if plural.endswith(("buses", "switches")) else "s")
    return f"{brief(count)} {singular if brief(count) == '1' else plural}"
