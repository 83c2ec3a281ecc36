"""The operands of each equation, with the letters of their axes, in the order of its kernel."""

from polycore._base.typing import Shape

SYLVESTER_AXES = {"a": "mm", "b": "nn", "q": "mn"}
GENERALIZED_AXES = {"a": "mm", "b": "nn", "c": "mm", "d": "nn", "e": "mn"}
COUPLED_AXES = {"a": "mm", "b": "nn", "c": "mn", "d": "mm", "e": "nn", "f": "mn"}
LYAPUNOV_AXES = {"a": "nn", "e": "nn", "q": "nn"}
CHOLESKY_AXES = {"a": "nn", "b": "nm", "e": "nn"}
RICCATI_AXES = {"a": "nn", "b": "nm", "q": "nn", "r": "mm", "e": "nn", "s": "nm"}


def riccati_shape(name: str, shape: Shape, shape_of_a: Shape) -> Shape:
    """Return the shape of the matrix for which an operand of a Riccati equation stands.

    As in SciPy, a vector is a row. But that fits B and S only if there is one state.
    """
    if len(shape) != 1:
        return shape
    return (*shape, 1) if name in ("b", "s") and shape_of_a[-1:] > (1,) else (1, *shape)


def without_e(axes: dict[str, str]) -> dict[str, str]:
    """Return those of the standard equation, where E is optional."""
    return {name: letters for name, letters in axes.items() if name != "e"}
