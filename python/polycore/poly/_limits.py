"""How large a polynomial matrix may be asked to grow. A few characters can ask for a great deal."""

MAX_DEGREE = 10_000
MAX_COEFFICIENTS = 20_000_000  # rows x columns x (degree + 1)
MAX_BITS = 1_000_000_000  # in all the exact coefficients that a power produces
MAX_NESTING = 100
MAX_TEXT_LENGTH = 10_000_000
# Arithmetic on a text, in steps of about a nanosecond. A long text may take a long time to read,
# so the limit grows with it.
MAX_WORK = 3_000_000_000
WORK_PER_CHARACTER = 2_000


def excess(degree: int, entries: int = 1, bits: float = 0) -> str | None:
    """Say which limit a result would pass, if any. `bits` is the size of one exact coefficient."""
    if degree > MAX_DEGREE:
        return f"the degree would pass the limit of {MAX_DEGREE:,}"
    if entries * (degree + 1) > MAX_COEFFICIENTS:
        return f"the number of coefficients would pass the limit of {MAX_COEFFICIENTS:,}"
    if entries * (degree + 1) * bits > MAX_BITS:
        return f"the exact coefficients would pass the limit of {MAX_BITS:,} bits"
    return None
