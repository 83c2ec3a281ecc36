"""Pictures of models and designs. Each function draws on a Matplotlib axis, and returns it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from polycore import systems
from polycore._base.errors import HeldWarnings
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
# Zeros widen the range of frequencies by up to this factor on each side.
_ZERO_REACH = 1e6
# If every pole is this near to one, the unit circle would show them as a single point.
_CROWDED = 0.05
_CLOSE_TICKS = 5
# An error has decayed after this many time constants. A picture takes no more steps than the next.
_TIME_CONSTANTS = 8
_MOST_STEPS = 1_000_000


def _axis(ax: Axes | None) -> Axes:
    ax = plt.subplots(layout="constrained")[1] if ax is None else ax
    ax.grid(True, color="0.9")
    ax.set_axisbelow(True)
    return ax


def pole_zero_map(
    sys: SystemLike, *, requested: ArrayLike | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the poles and the invariant zeros of a model, and the boundary of stability.

    If the poles of a sampled model all lie near z = 1, the picture closes in on that point.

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
    poles = systems.poles(model)
    wanted = as_operand([] if requested is None else requested, "requested").ravel()
    zeros = systems.zeros(model)
    if model.is_discrete:
        circle = np.exp(1j * np.pi * np.linspace(-1, 1, 601) ** 3)  # finest near one
        ax.plot(circle.real, circle.imag, color="0.5", linewidth=1)
        ax.set_aspect("equal", adjustable="datalim")
    else:
        ax.axvline(0, color="0.5", linewidth=1)
    layers = [
        ("requested", wanted, "s", 11),
        ("poles" if requested is None else "achieved", poles, "x", 7),
        ("zeros", zeros, "o", 7),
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
    if model.is_discrete:
        _close_in_on_one(ax, np.append(poles, wanted), zeros)
    ax.set(xlabel="Real part", ylabel="Imaginary part")
    if ax.get_legend_handles_labels()[0]:
        ax.legend()
    return ax


def _close_in_on_one(ax: Axes, poles: Array, zeros: Array) -> None:
    """Show a fast-sampled model near z = 1, without the far zeros that sampling has added."""
    if not 0 < np.abs(poles - 1).max(initial=0) < _CROWDED:
        return
    offsets = np.concatenate([poles, zeros[np.abs(zeros - 1) < _CROWDED], [1]]) - 1
    middle = (offsets.real.min() + offsets.real.max()) / 2
    reach = 1.2 * np.abs(offsets - middle).max()
    ax.set_aspect("equal", adjustable="box")
    ax.set(xlim=(1 + middle - reach, 1 + middle + reach), ylim=(-reach, reach))
    ax.locator_params(nbins=_CLOSE_TICKS)
    ax.ticklabel_format(axis="x", useOffset=1.0)
    ax.ticklabel_format(scilimits=(-2, 2))


def _telling_frequencies(model: StateSpace) -> Array:
    """Span the natural frequencies, with more points near each resonance and each notch."""
    with HeldWarnings():  # They only choose the points.
        poles, zeros = (x(model).astype(complex) for x in (systems.poles, systems.zeros))
    if model.dt:
        poles, zeros = (np.log(x[x != 0]) / model.dt for x in (poles, zeros))
    fastest = np.abs(poles).max(initial=0)
    sizes = np.abs(poles)[np.abs(poles) > DEFAULT_TOLERANCE * fastest]
    if len(sizes):  # A zero far from every pole is seldom more than rounding.
        zeros = zeros[
            (np.abs(zeros) > sizes.min() / _ZERO_REACH) & (np.abs(zeros) < fastest * _ZERO_REACH)
        ]
    roots, sizes = np.append(poles, zeros), np.append(sizes, np.abs(zeros[zeros != 0]))
    low, high = (sizes.min() / 10, sizes.max() * 10) if len(sizes) else (0.1, 10)
    high = np.pi / model.dt if model.dt else high
    low = min(low, high / 100)

    widths = np.maximum(np.abs(roots.real), _LEAST_DAMPING * np.abs(roots))
    near = (np.abs(roots.imag)[:, None] + np.outer(widths, [-2, -1, -0.3, 0.1, 0.4, 1, 2])).ravel()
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

    The frequencies are in radians per unit of time. By default they span the poles and zeros.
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


def _telling_times(poles: Array) -> Array:
    """Last until the slowest mode has decayed, with enough points for the fastest oscillation."""
    rates = np.abs(poles.real[poles.real != 0])
    end = _TIME_CONSTANTS / rates.min() if len(rates) else 1
    return np.linspace(0, end, int(np.clip(4 * end * np.abs(poles).max(initial=0), 300, 20_000)))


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
    if model.is_discrete and steps is None and (u is None or callable(u) or np.isscalar(u)):
        radii = np.abs(poles[np.abs(poles) < 1])
        length = (
            -_TIME_CONSTANTS / np.log(radii.max(initial=0.1))
            if len(radii) or not len(poles)
            else 100
        )
        steps = model.order + int(min(length, _MOST_STEPS))
    elif not model.is_discrete and times is None:
        times = _telling_times(poles)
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
