"""The cases in JAX: jit, forward-mode jvp, and many steps inside one lax.scan.

Usage: jax_peer.py THREADS DEVICE VECTOR_BITS
"""

import os
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from protocol import BETA1, BETA2, EPSILON, Prepared, Problem, confine, serve

THREADS, DEVICE, VECTOR_BITS = int(sys.argv[1]), sys.argv[2], sys.argv[3]
confine(THREADS)
os.environ["JAX_PLATFORMS"] = DEVICE
os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
os.environ["XLA_FLAGS"] = f"--xla_cpu_prefer_vector_width={VECTOR_BITS}"
if THREADS == 1:
    os.environ["XLA_FLAGS"] += " --xla_cpu_multi_thread_eigen=false"

import jax  # noqa: E402
import jax.numpy as jnp  # noqa: E402

jax.config.update("jax_enable_x64", True)
jax.config.update("jax_default_matmul_precision", "highest")

Tensor = Any
Network = list[Tensor]


def forward(network: Network, x: Tensor, activation: Callable[[Tensor], Tensor] = jnp.tanh) -> Tensor:
    for i in range(0, len(network) - 2, 2):
        x = activation(x @ network[i] + network[i + 1])
    return x @ network[-2] + network[-1]


def dot(a: Tensor, b: Tensor) -> Tensor:
    return jnp.sum(a * b, axis=-1, keepdims=True)


def gram_schmidt(v: Tensor, earlier: list[Tensor]) -> Tensor:
    for u in earlier:
        v = v - dot(u, v) * u
    return v * jax.lax.rsqrt(dot(v, v))


def residual_loss(network: Network, data: dict[str, Any], _: Tensor) -> Tensor:
    def stretch(v: Tensor) -> Tensor:
        return jnp.sum(data["jacobian"] * v[:, None, :], axis=-1)

    def mode(x: Tensor, earlier: list[Tensor]) -> Tensor:
        return gram_schmidt(forward(network, x), earlier)

    earlier, rates = [u for u, _ in data["frozen"]], [rate for _, rate in data["frozen"]]
    u, rate = jax.jvp(mode, (data["state"], earlier), (data["field"], rates))
    stretched = stretch(u)
    growth = dot(u, stretched)
    residual = rate - stretched + growth * u
    for k in earlier:
        residual += (dot(u, stretch(k)) + dot(k, stretched)) * k
    return jnp.mean(dot(residual, residual)) - jnp.sinh(jnp.mean(growth))


def projector_loss(network: Network, data: dict[str, Any], batch: Tensor) -> Tensor:
    difference = forward(network, data["state"][batch], jax.nn.silu) - data["target"][batch]
    return jnp.mean(dot(difference * data["multiplicity"], difference))


def training(problem: Problem, loss: Callable[..., Tensor], data: dict[str, Any]) -> Prepared:
    def steps(state: Any, data: dict[str, Any], batches: Tensor) -> Any:
        def step(state: Any, batch: Tensor) -> tuple[Any, Tensor]:
            network, means, variances, t = state
            value, gradient = jax.value_and_grad(loss)(network, data, batch)
            root = jnp.sqrt(1 - BETA2**t)
            size = problem.rate * root / (1 - BETA1**t)
            means = [BETA1 * m + (1 - BETA1) * g for m, g in zip(means, gradient, strict=True)]
            variances = [BETA2 * v + (1 - BETA2) * g * g for v, g in zip(variances, gradient, strict=True)]
            network = [
                w - size * m / (jnp.sqrt(v) + EPSILON * root) for w, m, v in zip(network, means, variances, strict=True)
            ]
            return (network, means, variances, t + 1), value

        return jax.lax.scan(step, state, batches, length=problem.steps)

    network, data = jax.device_put((problem.networks()[0], data))
    batches = jax.device_put(problem.arrays["batches"].astype(np.int32)) if "batches" in problem.arrays else None
    value, gradient = jax.jit(jax.value_and_grad(loss))(network, data, None if batches is None else batches[0])
    means, variances = ([jnp.zeros_like(w) for w in network] for _ in range(2))
    state = (network, means, variances, jnp.ones((), network[0].dtype))
    compiled = jax.jit(steps, donate_argnums=0)

    def run() -> None:
        nonlocal state
        state, _ = jax.block_until_ready(compiled(state, data, batches))

    return Prepared(jax.device_get([value, *gradient]), run)


def prediction(problem: Problem) -> Prepared:
    def predict(networks: list[Network], x: Tensor) -> Tensor:
        modes: list[Tensor] = []
        for network in networks:
            modes.append(gram_schmidt(forward(network, x), modes))
        return jnp.stack(modes, axis=1)

    compiled, arguments = jax.jit(predict), jax.device_put((problem.networks(), problem.arrays["state"]))

    def run() -> None:
        for _ in range(problem.steps):
            np.asarray(compiled(*arguments))

    return Prepared([np.asarray(compiled(*arguments))], run)


def prepare(problem: Problem) -> Prepared:
    arrays, d = problem.arrays, problem.layers[0]
    if problem.task == "predict":
        return prediction(problem)
    if problem.task == "projector":
        rows, cols, multiplicity = problem.triangle()
        target = arrays["label0"][:, rows] * arrays["label0"][:, cols]
        data = {"state": arrays["state"], "target": target, "multiplicity": multiplicity}
        return training(problem, projector_loss, data)
    operators = {"state": arrays["state"], "field": arrays["field"], "jacobian": arrays["jacobian"].reshape(-1, d, d)}
    return training(problem, residual_loss, {**operators, "frozen": problem.frozen()})


serve(f"JAX {jax.__version__}", prepare)
