"""The cases in PyTorch, with fused Adam, eager or under torch.compile.

The tangent is carried by hand, which spares each op the dispatch of torch.func.jvp.

Usage: torch_peer.py THREADS DEVICE eager|compile
"""

import sys
from collections.abc import Callable
from typing import Any

from protocol import Array, Prepared, Problem, confine, serve

THREADS, DEVICE, COMPILE = int(sys.argv[1]), sys.argv[2], sys.argv[3] == "compile"
confine(THREADS)

import torch  # noqa: E402

torch.set_num_threads(THREADS)
torch.set_flush_denormal(True)

Tensor = Any
Network = list[Tensor]


def tensor(array: Array) -> Tensor:
    return torch.tensor(array, device=DEVICE)


def compiled(function: Callable[..., Tensor]) -> Callable[..., Tensor]:
    if COMPILE:
        torch.compiler.reset()
        mode = "reduce-overhead" if DEVICE == "cuda" else None
        function = torch.compile(function, fullgraph=True, dynamic=False, mode=mode)
    return function


def forward(network: Network, x: Tensor, activation: Callable[[Tensor], Tensor] = torch.tanh_) -> Tensor:
    for i in range(0, len(network) - 2, 2):
        x = activation(torch.addmm(network[i + 1], x, network[i]))
    return torch.addmm(network[-1], x, network[-2])


def dot(a: Tensor, b: Tensor) -> Tensor:
    return (a * b).sum(-1, keepdim=True)


def residual_loss(problem: Problem) -> Callable[[Network, Tensor], Tensor]:
    d = problem.layers[0]
    state, field = tensor(problem.arrays["state"]), tensor(problem.arrays["field"])
    jacobian = tensor(problem.arrays["jacobian"]).reshape(-1, d, d)
    frozen = [(tensor(u), tensor(rate)) for u, rate in problem.frozen()]

    def stretch(v: Tensor) -> Tensor:
        return (jacobian * v[:, None, :]).sum(-1)

    def loss(network: Network, _: Tensor) -> Tensor:
        v, rate = state, field
        for i in range(0, len(network), 2):
            v, rate = torch.addmm(network[i + 1], v, network[i]), rate @ network[i]
            if i < len(network) - 2:
                v = v.tanh_()
                rate = torch.ops.aten.tanh_backward(rate, v)  # (1 - v²)·rate in one pass
        for k, k_rate in frozen:
            overlap = dot(k, v)
            v, rate = v - overlap * k, rate - (dot(k_rate, v) + dot(k, rate)) * k - overlap * k_rate
        inverse = torch.rsqrt(dot(v, v))
        u = v * inverse
        rate = (rate - dot(u, rate) * u) * inverse
        stretched = stretch(u)
        growth = dot(u, stretched)
        residual = rate - stretched + growth * u
        for k, _ in frozen:
            residual = residual + (dot(u, stretch(k)) + dot(k, stretched)) * k
        return dot(residual, residual).mean() - torch.sinh(growth.mean())

    return loss


def projector_loss(problem: Problem) -> Callable[[Network, Tensor], Tensor]:
    rows, cols, counts = problem.triangle()
    label = problem.arrays["label0"]
    state, multiplicity = tensor(problem.arrays["state"]), tensor(counts)
    target = tensor(label[:, rows] * label[:, cols]).contiguous()

    def loss(network: Network, batch: Tensor) -> Tensor:
        output = forward(network, state.index_select(0, batch), torch.nn.functional.silu)
        difference = output - target.index_select(0, batch)
        return dot(difference * multiplicity, difference).mean()

    return loss


def training(problem: Problem, loss: Callable[..., Tensor]) -> Prepared:
    network = [tensor(w).requires_grad_() for w in problem.networks()[0]]
    batches = [tensor(b) for b in problem.arrays["batches"]] if "batches" in problem.arrays else [None] * problem.steps
    optimiser = torch.optim.Adam(network, lr=problem.rate, fused=True)
    value = loss(network, batches[0])
    check = [part.detach().cpu().numpy().copy() for part in [value, *torch.autograd.grad(value, network)]]

    def run() -> None:
        for batch in batches:
            optimiser.zero_grad()
            loss(network, batch).backward()
            optimiser.step()
        if DEVICE == "cuda":
            torch.cuda.synchronize()

    return Prepared(check, run)


def prediction(problem: Problem) -> Prepared:
    networks = [[tensor(w) for w in network] for network in problem.networks()]
    state = tensor(problem.arrays["state"])

    def predict() -> Tensor:
        modes: list[Tensor] = []
        for network in networks:
            v = forward(network, state)
            for u in modes:
                v = v - dot(u, v) * u
            modes.append(v * torch.rsqrt(dot(v, v)))
        return torch.stack(modes, dim=1)

    function = compiled(predict)

    def run() -> None:
        with torch.inference_mode():
            for _ in range(problem.steps):
                function().cpu()

    with torch.inference_mode():
        return Prepared([function().cpu().numpy().copy()], run)


def prepare(problem: Problem) -> Prepared:
    if problem.task == "predict":
        return prediction(problem)
    return training(
        problem, compiled(projector_loss(problem) if problem.task == "projector" else residual_loss(problem))
    )


serve(f"PyTorch {torch.__version__}", prepare)
