"""The operands of each equation, with the letters of their axes, in the order of its kernel."""

SYLVESTER_AXES = {"a": "mm", "b": "nn", "q": "mn"}
GENERALIZED_AXES = {"a": "mm", "b": "nn", "c": "mm", "d": "nn", "e": "mn"}
COUPLED_AXES = {"a": "mm", "b": "nn", "c": "mn", "d": "mm", "e": "nn", "f": "mn"}
LYAPUNOV_AXES = {"a": "nn", "e": "nn", "q": "nn"}
CHOLESKY_AXES = {"a": "nn", "b": "nm", "e": "nn"}
RICCATI_AXES = {"a": "nn", "b": "nm", "q": "nn", "r": "mm", "e": "nn", "s": "nm"}


def without_e(axes: dict[str, str]) -> dict[str, str]:
    """Return those of the standard equation, where E is optional."""
    return {name: letters for name, letters in axes.items() if name != "e"}
