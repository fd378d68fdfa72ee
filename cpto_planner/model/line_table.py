"""Makes the reference line's table of polynomials from its headings."""

import math

import numpy as np
from scipy.linalg import solve_banded

from cpto_planner.model.exact import product
from cpto_planner.model.reference_line import COLUMNS, HEADING_TERMS, RUN_OUT_CELLS, X_TERMS, Y_TERMS, Line
from cpto_planner.model.state import FloatArray

# The four uniform cubic B-splines of a cell: a column each, lowest power first.
CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6.0
_GAUSS_NODES = 0.5 + np.sqrt(0.15) * np.array([-1.0, 0.0, 1.0])
_GAUSS_WEIGHTS = np.array([5.0, 8.0, 5.0]) / 18.0


def _spline_through(values: FloatArray) -> FloatArray:
    bands = np.outer([1.0, 4.0, 1.0], np.ones(len(values))) / 6.0
    bands[1, [0, -1]], bands[0, 1], bands[2, -2] = 1.0, 0.0, 0.0
    return np.asarray(solve_banded((1, 1), bands, values, check_finite=False))


def _lap_controls(headings: FloatArray, turn: float) -> FloatArray:
    """Control points of the cubic spline through a circuit's headings, lap after lap."""
    cells, spare = len(headings) - 1, 2 * RUN_OUT_CELLS
    headings = headings + (turn - headings[-1] + headings[0]) * np.arange(cells + 1) / cells
    laps, cell = np.divmod(np.arange(-RUN_OUT_CELLS - 1 - spare, cells + RUN_OUT_CELLS + 2 + spare), cells)
    return _spline_through(headings[cell] + laps * turn)[spare:-spare]


def _heading_controls(headings: FloatArray) -> FloatArray:
    """Control points of the cubic spline through the headings, with a run-out at each end."""
    inner = _spline_through(headings)
    fade = 0.5 + 0.5 * np.cos(np.pi * np.minimum(np.arange(RUN_OUT_CELLS + 1) / (RUN_OUT_CELLS - 2), 1.0))
    run_out = np.cumsum(fade)
    before = inner[0] - (inner[1] - inner[0]) * run_out[::-1]
    return np.concatenate([before, inner, inner[-1] + (inner[-1] - inner[-2]) * run_out])


def tabulate(headings: FloatArray, length: float, start: complex, closed: bool) -> Line:
    """Positions are the integral of the heading, so s is true arc length and the frame agrees with itself."""
    spacing = length / (len(headings) - 1)
    turn = math.tau * round((headings[-1] - headings[0]) / math.tau) * closed
    controls = _lap_controls(headings, turn) if closed else _heading_controls(headings)
    heading = product(np.lib.stride_tricks.sliding_window_view(controls, 4), CUBIC.T)
    heading[[0, -1], 1:] = 0.0
    directions = np.exp(1j * product(heading, np.vander(_GAUSS_NODES, 4, increasing=True).T))
    chord = spacing * (directions * _GAUSS_WEIGHTS).sum(axis=1)
    if closed:  # What is left of the fit's error is spread over the lap.
        chord -= chord[RUN_OUT_CELLS:-RUN_OUT_CELLS].mean()
    nodes = np.cumsum(chord) - chord
    # The quintic that meets position, direction and curvature at both ends of each cell.
    first, last = spacing * np.exp(1j * heading[:, 0]), spacing * np.exp(1j * heading.sum(axis=1))
    first_bend, last_bend = 1j * first * heading[:, 1], 1j * last * (heading * np.arange(4.0)).sum(axis=1)
    rest = np.column_stack(
        [chord - first - first_bend / 2, last - first - first_bend, last_bend - first_bend]
    )
    upper = product(rest, np.array([[10.0, -15.0, 6.0], [-4.0, 7.0, -3.0], [0.5, -1.0, 0.5]]))
    upper[[0, -1]] = 0.0
    position = np.column_stack([start + (nodes - nodes[RUN_OUT_CELLS]), first, first_bend / 2, upper])
    per_metre = np.array([spacing**-power for power in range(6)])
    table = np.empty((len(heading), COLUMNS))
    table[:, X_TERMS:Y_TERMS] = position.real * per_metre
    table[:, Y_TERMS:HEADING_TERMS] = position.imag * per_metre
    table[:, HEADING_TERMS:] = heading * per_metre[:4]
    return Line(table, float(spacing), length, closed, turn)
