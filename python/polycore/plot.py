"""Pictures of models and designs. Each function draws on a Matplotlib axis, and returns it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from polycore import systems
from polycore._base.inputs import as_operand
from polycore._base.tolerances import DEFAULT_TOLERANCE
from polycore._base.typing import Array, MatrixLike
from polycore.design._shared import ObserverLike, estimator_of
from polycore.systems import StateSpace
from polycore.systems._shared import SystemLike

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        "polycore.plot needs Matplotlib: pip install matplotlib", name="matplotlib"
    ) from error

__all__ = ["observer_convergence", "pole_zero_map", "singular_values"]

# A resonance is drawn at least this wide, which keeps the points off an undamped pole.
_LEAST_DAMPING = 1e-6


def _axis(ax: Axes | None) -> Axes:
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    ax.grid(True, color="0.9")
    ax.set_axisbelow(True)
    return ax


def pole_zero_map(
    sys: SystemLike, *, requested: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the poles and the invariant zeros of a model, and the boundary of stability.

    Parameters
    ----------
    sys : StateSpace
        Or anything that `polycore.systems.as_state_space` takes.
    requested : array_like, optional
        The poles that a design asked for, to draw beside those that its closed loop achieves.
    ax : matplotlib.axes.Axes, optional
        By default that of a new figure.
    """
    model, ax = systems.as_state_space(sys), _axis(ax)
    if model.is_discrete:
        circle = np.exp(2j * np.pi * np.linspace(0, 1, 200))
        ax.plot(circle.real, circle.imag, color="0.5", linewidth=1)
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.axvline(0, color="0.5", linewidth=1)
    layers = [
        (
            "requested",
            as_operand([] if requested is None else requested, "requested").ravel(),
            "s",
            11,
        ),
        ("poles" if requested is None else "achieved", systems.poles(model), "x", 7),
        ("zeros", systems.zeros(model), "o", 7),
    ]
    for (label, points, marker, size), color in zip(layers, ("C1", "C0", "C2"), strict=True):
        if len(points):
            style = {
                "markersize": size,
                "color": color,
                "fillstyle": "none",
                "markeredgewidth": 1.4,
            }
            ax.plot(points.real, points.imag, marker, label=label, **style)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def _telling_frequencies(model: StateSpace) -> Array:
    """Span the natural frequencies, with more points near each lightly damped one."""
    poles = systems.poles(model).astype(complex)
    poles = np.log(poles[poles != 0]) / model.dt if model.dt else poles
    sizes = np.abs(poles)[np.abs(poles) > DEFAULT_TOLERANCE * np.abs(poles).max(initial=0)]
    low, high = (sizes.min() / 10, sizes.max() * 10) if len(sizes) else (0.1, 10)
    high = np.pi / model.dt if model.dt else high
    low = min(low, high / 100)

    widths = np.maximum(np.abs(poles.real), _LEAST_DAMPING * np.abs(poles))
    near = (np.abs(poles.imag)[:, None] + np.outer(widths, [-2, -1, -0.3, 0.1, 0.4, 1, 2])).ravel()
    grid = np.geomspace(low * 1.001, high * 0.999, 400)
    return np.unique(np.concatenate([grid, near[(low < near) & (near < high)]]))


def singular_values(
    sys: SystemLike,
    frequencies: ArrayLike | None = None,
    *,
    ax: Axes | None = None,
    label: str | None = None,
) -> Axes:
    """Draw the singular values of the frequency response, all in one colour, on logarithmic axes.

    The frequencies are in radians per unit of time. By default they span those of the poles.
    """
    model, ax = systems.as_state_space(sys), _axis(ax)
    omega = _telling_frequencies(model) if frequencies is None else np.ravel(frequencies)
    values = np.linalg.svd(systems.frequency_response(model, omega), compute_uv=False)
    for largest in ax.loglog(omega, values[:, :1], label=label):
        ax.loglog(omega, values[:, 1:], color=largest.get_color(), linewidth=0.8, alpha=0.7)
    ax.set(xlabel="Frequency (rad per unit of time)", ylabel="Singular values")
    if label:
        ax.legend()
    return ax


def observer_convergence(
    sys: SystemLike,
    observer: ObserverLike,
    x0: ArrayLike,
    u: MatrixLike | Callable[[float], MatrixLike] | None = None,
    *,
    times: ArrayLike | None = None,
    steps: int | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw each state, and dashed in its colour the estimate of an observer that starts at zero.

    `observer` is the result of a design in `polycore.design`. The other arguments are those of
    `polycore.systems.simulate`; by default the picture lasts until the slowest error has decayed.
    """
    model, estimator, ax = systems.as_state_space(sys).to_float(), estimator_of(observer), _axis(ax)
    outputs, inputs = model.shape
    if estimator.shape != (model.order, inputs + outputs):
        raise ValueError("the observer must estimate the whole state of this model")
    signals = np.eye(inputs + outputs)
    joint = estimator @ (signals[:, inputs:] @ model + signals[:, :inputs])
    start = as_operand(x0, "x0").ravel()
    if len(start) != model.order:
        raise ValueError(f"x0 must be a vector of {model.order} states, got {len(start)}")
    poles = systems.poles(estimator)
    if model.is_discrete and steps is None and u is None:
        slowest = np.clip(np.abs(poles).max(initial=0), 0.1, 0.99)
        steps = model.order + int(-7 / np.log(slowest))
    elif not model.is_discrete and times is None:
        rates = np.abs(poles.real[poles.real != 0])
        times = np.linspace(0, 8 / rates.min() if len(rates) else 1, 300)
    path = systems.simulate(
        joint, u, np.pad(start, (0, estimator.order)), times=times, steps=steps, project=True
    )
    style = {"drawstyle": "steps-post"} if model.is_discrete else {}
    for k in range(model.order):
        (line,) = ax.plot(path.times, path.states[:, k].real, label=f"$x_{{{k + 1}}}$", **style)
        ax.plot(path.times, path.outputs[:, k].real, "--", color=line.get_color(), **style)
    ax.plot([], [], "--", color="0.4", label="estimates")
    ax.set(xlabel="Time", ylabel="State")
    ax.legend()
    return ax
