"""Solvers of chaotic fields with walls. Each acts on a batch of states, which lies along the first axis."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

Floats = NDArray[np.floating[Any]]
Function = Callable[[Floats], Floats]


@dataclass
class System:
    """A vector field, a state to start from, and what a snapshot shows of a state."""

    rate: Function
    start: Floats
    view: Function


def reaction(cells: int = 56, spacing: float = 2.25) -> System:
    """Prey and predators with a saturating appetite (Rosenzweig and MacArthur), between walls of no flux."""
    half_saturation, gain, mortality = 0.3, 2.0, 0.7

    def rate(s: Floats) -> Floats:
        p = np.pad(s, [(0, 0), (0, 0), (1, 1), (1, 1)], "edge")
        change = (p[..., 2:, 1:-1] + p[..., :-2, 1:-1] + p[..., 1:-1, 2:] + p[..., 1:-1, :-2] - 4 * s) / spacing**2
        prey, predators = s[:, 0], s[:, 1]
        eaten = prey * predators / (prey + half_saturation)
        change[:, 0] += prey * (1 - prey) - eaten
        change[:, 1] += gain * eaten - mortality * predators
        return change

    x, y = np.meshgrid(*2 * [np.linspace(0, 1, cells)], indexing="ij")
    start = np.array([0.16 + 0.05 * np.cos(7 * x + 2 * y * y), 0.39 + 0.1 * np.cos(8 * y + x)])
    return System(rate, start, lambda s: np.moveaxis(s, 1, -1))


def channel(reynolds: float = 34, n: int = 20) -> System:
    """Navier–Stokes on a staggered grid in a cube of side 2π, with no-slip walls in y and a force of sine waves."""
    h, wall_axis = 2 * np.pi / n, 2
    x, y, z = np.meshgrid(*3 * [(np.arange(n) + 0.5) * h], indexing="ij")
    force = 0.2 * np.array([np.sin(2 * y + 0.3) + 0.3 * np.sin(z), 0.7 * np.sin(2 * z + 1), 0.8 * np.sin(2 * x)])
    ring = np.roll(np.eye(n), 1, 0) + np.roll(np.eye(n), -1, 0) - 2 * np.eye(n)
    closed = ring.copy()
    closed[[0, -1], [-1, 0]], closed[[0, -1], [0, -1]] = 0, -1
    (ring_rates, waves), (closed_rates, cosines) = np.linalg.eigh(ring), np.linalg.eigh(closed)
    rates = ring_rates[:, None, None] + closed_rates[:, None] + ring_rates
    rates[-1, -1, -1] = np.inf  # the mean pressure

    def transform(p: Floats, periodic: Floats, walled: Floats) -> Floats:
        p = walled.T @ p @ periodic
        return (periodic.T @ p.reshape(len(p), n, -1)).reshape(p.shape)

    def rate(u: Floats) -> Floats:
        # Component i lies on the lower face of its cell. That of y is zero on the first, which stands for both walls.
        change = np.broadcast_to(force, u.shape).copy()
        for i in range(3):
            for j in range(3):
                before = np.roll(u[:, i], 1, j + 1)
                flux = (u[:, i] + before) * (u[:, j] + np.roll(u[:, j], 1, i + 1)) / 4
                flux -= (u[:, i] - before) / (h * reynolds)
                after = np.roll(flux, -1, j + 1)
                if j + 1 == wall_axis and i != j:
                    flux[:, :, 0] = -2 * u[:, i, :, 0] / (h * reynolds)
                    after[:, :, -1] = 2 * u[:, i, :, -1] / (h * reynolds)
                change[:, i] -= (after - flux) / h
        change[:, 1, :, 0] = 0
        outflow = np.sum([np.roll(change[:, i], -1, i + 1) - change[:, i] for i in range(3)], axis=0)
        pressure = transform(transform(outflow, waves, cosines) / rates, waves.T, cosines.T)
        change -= np.stack([pressure - np.roll(pressure, 1, i + 1) for i in range(3)], 1)
        change[:, 1, :, 0] = 0
        return change

    def view(u: Floats) -> Floats:
        return np.stack([(u[:, i] + np.roll(u[:, i], -1, i + 1)) / 2 for i in range(3)], -1)

    return System(rate, 0.3 * rate(np.random.default_rng(0).normal(size=(1, 3, n, n, n)) / 3)[0], view)


def ellipse_mesh(axes: tuple[float, float] = (3.8, 3.0), spacing: float = 0.11) -> tuple[Floats, Any, int]:
    """Return points, the triangles between them, and how many of the points, the first, lie on the wall."""
    angles = np.linspace(0, 2 * np.pi, round(np.pi * sum(axes) / spacing), endpoint=False)
    wall = np.stack([np.cos(angles), np.sin(angles)], 1) * axes
    count = round(np.pi * axes[0] * axes[1] / (0.87 * spacing**2))
    turn = np.arange(count) * np.pi * (3 - np.sqrt(5))  # a sunflower's seeds: even, and in no rows
    radius = np.sqrt((np.arange(count) + 0.5) / count) * (1 - 0.6 * spacing / min(axes))
    points = np.concatenate([wall, np.stack([np.cos(turn), np.sin(turn)], 1) * radius[:, None] * axes])
    for _ in range(10):
        starts, neighbours = Delaunay(points).vertex_neighbor_vertices
        points[len(wall) :] = (np.add.reduceat(points[neighbours], starts[:-1]) / np.diff(starts)[:, None])[len(wall) :]
    return points, Delaunay(points).simplices, len(wall)


def ellipse(reynolds: float = 25, waves: float = 3.5) -> System:
    """Navier–Stokes by linear elements for vorticity and streamfunction, with no slip. Shows velocities at points."""
    points, triangles, walls = ellipse_mesh()
    corners = points[triangles]
    edges = np.roll(corners, 1, 1) - np.roll(corners, -1, 1)  # each faces its corner
    areas = (edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2

    def by_cell(values: Floats) -> Any:
        return sparse.csr_array((values.ravel(), triangles.ravel(), 3 * np.arange(len(triangles) + 1)))

    dx, dy = by_cell(-edges[..., 1] / (2 * areas[:, None])), by_cell(edges[..., 0] / (2 * areas[:, None]))
    shares = by_cell(np.repeat(areas / 3, 3)).T.tocsr()
    mass = shares.sum(1)[:, None]
    stiffness = (dx.T @ sparse.diags_array(areas) @ dx + dy.T @ sparse.diags_array(areas) @ dy).tocsr()
    at_wall = stiffness[:walls]
    poisson = splu(stiffness[walls:, walls:].tocsc(), permc_spec="MMD_AT_PLUS_A")
    force = -waves * np.cos(waves * (0.2 * points[:, :1] + points[:, 1:]) + 0.3)

    def stream(inner: Floats) -> Floats:
        return np.concatenate([np.zeros((walls, len(inner))), poisson.solve(mass[walls:] * inner.T)])

    def rate(inner: Floats) -> Floats:
        psi = stream(inner)
        vorticity = np.concatenate([at_wall @ psi / mass[:walls], inner.T])
        carried = shares @ ((dy @ psi) * (dx @ vorticity) - (dx @ psi) * (dy @ vorticity))
        change: Floats = force - (carried + stiffness @ vorticity / reynolds) / mass
        return change[walls:].T

    def view(inner: Floats) -> Floats:
        psi = stream(inner)
        velocity = np.stack([(shares @ (dy @ psi) / mass).T, -(shares @ (dx @ psi) / mass).T], -1)
        velocity[:, :walls] = 0
        return velocity

    return System(rate, np.random.default_rng(0).normal(size=len(points) - walls), view)


def follow(system: System, dt: float, substeps: int, snapshots: int, spin_up: int) -> tuple[Floats, Floats, Floats]:
    """Return snapshots, the first mode at each, and its growth over the next step, from a twin that is drawn back."""
    separation, h = 1e-6, dt / substeps
    pair = np.array([system.start, system.start * (1 + separation)])
    shown, growth = [], []
    for n in range(-spin_up, snapshots):
        if n >= 0:
            state, twin = system.view(pair)
            shown.append(np.array([state, (twin - state) / separation], "f4"))
        for _ in range(substeps):
            a = system.rate(pair)
            b = system.rate(pair + h / 2 * a)
            c = system.rate(pair + h / 2 * b)
            pair = pair + h / 6 * (a + 2 * b + 2 * c + system.rate(pair + h * c))
        stretch = np.linalg.norm(pair[1] - pair[0]) / separation
        pair[1] = pair[0] + (pair[1] - pair[0]) / stretch
        growth.append(np.log(stretch) / dt)
    x, modes = np.moveaxis(np.array(shown), 1, 0)
    return x, modes, np.array(growth[spin_up:])[:, None]
