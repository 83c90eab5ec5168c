"""Marches a law of laws.go in JAX. It reads the frame, states and weights, and prints seconds and growth."""

import os
import sys
import time
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # before JAX counts the cores

name = sys.argv[1]
modes, d, legs, steps = map(int, sys.argv[2:6])
dt, turns = float(sys.argv[6]), int(sys.argv[7])
numbers = np.frombuffer(sys.stdin.buffer.read()).astype("f4")
frame, states, weights = np.split(numbers, np.cumsum([modes * d, (legs * steps + 5) * d]))
SIDE, VARIABLES, JETS = 63, 2, 4
CHUNK = 100 if name == "operators" else 16  # steps whose states share one product with the weights
MIDDLE = np.array([3, -25, 150, 150, -25, 3], "f4") / 256


def operators() -> Any:
    h, a = weights[: d**3].reshape(d, d * d), weights[d**3 :]

    def sample(w: Any, x: Any) -> Any:
        return (x @ w[0] + w[1]).reshape(*x.shape[:-1], d, d)

    return (h, a), sample, lambda _, transposed, v: v @ transposed


def fields() -> Any:
    size = VARIABLES * SIDE * SIDE
    lift, means, project = np.split(weights[-(2 * d + JETS) * size :], np.cumsum([d * size, JETS * size]))
    lift = lift.reshape(VARIABLES, d, -1).transpose(1, 0, 2).reshape(d, size)

    def jets(w: Any, a: Any) -> Any:
        u = (a @ w[0]).reshape(*a.shape[:-1], VARIABLES, SIDE, SIDE)
        p = jnp.pad(u, [(0, 0)] * (u.ndim - 2) + [(1, 1)] * 2)
        east, west, north, south = p[..., 2:, 1:-1], p[..., :-2, 1:-1], p[..., 1:-1, 2:], p[..., 1:-1, :-2]
        return u, east - west, north - south, east + west + north + south - 4 * u

    def sample(w: Any, x: Any) -> Any:
        return jnp.stack(jets(w, x)[:3], -4) + w[1]

    def apply(w: Any, base: Any, v: Any) -> Any:
        u, ux, uy = (base[:, None, k] for k in range(3))
        du, dx, dy, laplacian = jets(w, v)
        rate = 0.1 * laplacian - u[:, :, :1] * dx - u[:, :, 1:] * dy - du[:, :, :1] * ux - du[:, :, 1:] * uy
        return rate.reshape(*v.shape[:-1], size) @ w[2]

    means = means.reshape(VARIABLES, JETS, SIDE, SIDE).transpose(1, 0, 2, 3)[:3]
    return (lift, means, project.reshape(size, d)), sample, apply


law, sample, apply = operators() if name == "operators" else fields()


def march(w: Any, chunks: Any, start: Any) -> Any:
    def chunk(v: Any, x: Any) -> Any:
        samples = sample(w, x)

        def step(v: Any, i: Any) -> Any:
            near = jax.lax.dynamic_slice_in_dim(samples, i, 6)
            middle = sum(share * near[k] for k, share in enumerate(MIDDLE))
            a = apply(w, near[2], v)
            b = apply(w, middle, v + dt / 2 * a)
            c = apply(w, middle, v + dt / 2 * b)
            v = v + dt / 6 * (a + 2 * b + 2 * c + apply(w, near[3], v + dt * c))
            q, r = jnp.linalg.qr(v.mT)
            return q.mT, (q.mT, jnp.log(abs(jnp.diagonal(r, axis1=-2, axis2=-1))))

        return jax.lax.scan(step, v, jnp.arange(CHUNK))

    return jax.lax.scan(chunk, start, chunks)[1]


rows = np.arange(0, steps, CHUNK)[:, None, None] + np.arange(CHUNK + 5)[:, None] + steps * np.arange(legs)
arguments = jax.device_put((law, states.reshape(-1, d)[rows], np.tile(frame.reshape(modes, d), (legs, 1, 1))))
compiled = jax.jit(march).lower(*arguments).compile()
seconds = []
for _ in range(turns):
    begun = time.process_time()
    growth = compiled(*arguments)[1].block_until_ready()
    seconds.append(time.process_time() - begun)
print(min(seconds), np.sum(np.array(growth, "f8")))
