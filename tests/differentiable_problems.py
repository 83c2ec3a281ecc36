"""Small, well-conditioned problems for every solver that has derivatives."""

import subprocess
import sys
from typing import NamedTuple

import numpy as np


class Problem(NamedTuple):
    """`operands` gives each one's shape, and the multiple of the identity that it lies near."""

    name: str
    operands: dict

    def __str__(self):
        return f"{self.name.removeprefix('solve_')}-{''.join(self.operands)}"

    def draw(self, rng, field="real", batches=((),)):
        """With field "mixed", only the last operand is complex. `batches` is used cyclically."""
        arrays = []
        for k, (shape, shift) in enumerate(self.operands.values()):
            noise = rng.uniform(-0.2, 0.2, (2, *batches[k % len(batches)], *shape))
            is_complex = field == "complex" or (field == "mixed" and k == len(self.operands) - 1)
            arrays.append(shift * np.eye(*shape) + noise[0] + (1j * noise[1] if is_complex else 0))
        return arrays

    def function(self, module, convert=np.asarray, **options):
        """Return the solver as a function of free matrices, on which it imposes its structure."""

        def solve(*arrays):
            values = dict(zip(self.operands, arrays, strict=True))
            if self.name.endswith("_are"):
                values |= {n: (values[n] + values[n].mT.conj()) / 2 for n in "qr"}
            if "triangular" in self.name:
                values["a"] = values["a"] * convert(np.array([[1, 1, 1], [1, 1, 1], [0, 0, 1]]) > 0)
                values["b"] = values["b"] * convert(np.array([[1, 1], [0, 1]]) > 0)
            return getattr(module, self.name)(**values, **options)

        return solve


M, N, MN = (3, 3), (2, 2), (3, 2)
_SYLVESTER = {"a": (M, 1), "b": (N, 2), "q": (MN, 1)}
_LYAPUNOV = {"a": (M, 2), "q": (M, 1)}
_RICCATI = {"a": (M, -0.5), "b": (MN, 1), "q": (M, 2), "r": (N, 1)}
_E, _S = {"e": (M, 1)}, {"s": (MN, 0)}

# Each solver with all of its operands.
FULL = [
    Problem("solve_sylvester", _SYLVESTER),
    Problem("solve_discrete_sylvester", _SYLVESTER),
    Problem("solve_triangular_sylvester", _SYLVESTER),
    Problem(
        "solve_generalized_sylvester",
        {"a": (M, 1), "b": (N, 2), "c": (M, 1), "d": (N, 1), "e": (MN, 1)},
    ),
    Problem(
        "solve_coupled_sylvester",
        {"a": (M, 1), "b": (N, -2), "c": (MN, 1), "d": (M, 1), "e": (N, 1), "f": (MN, 0)},
    ),
    Problem("solve_continuous_lyapunov", _LYAPUNOV | _E),
    Problem("solve_discrete_lyapunov", _LYAPUNOV | _E),
    Problem("solve_continuous_are", _RICCATI | _E | _S),
    Problem("solve_discrete_are", _RICCATI | _E | _S),
]
PROBLEMS = [
    *FULL,
    Problem("solve_continuous_lyapunov", _LYAPUNOV),
    Problem("solve_discrete_lyapunov", _LYAPUNOV),
    Problem("solve_continuous_are", _RICCATI),
    Problem("solve_discrete_are", _RICCATI),
    Problem("solve_continuous_are", _RICCATI | _S),
    Problem("solve_discrete_are", _RICCATI | _E),
]
BATCHES = ((2, 1), (), (3,))


def import_error_without(framework):
    """Return the last line that importing polycore's module prints if the framework is missing."""
    script = f"import sys; sys.modules['{framework}'] = None; import polycore.{framework}"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    return run.stderr.splitlines()[-1]
