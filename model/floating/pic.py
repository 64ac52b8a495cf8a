"""The parallel interference canceller."""

from numpy.typing import NDArray

from nomajd.model.jit import kernel


@kernel
def detect(
    matched: NDArray, coupling: NDArray, prior: NDArray, work: NDArray, llr: NDArray
) -> None:
    """Eq. (9) and (10) on prior beliefs: cancel the others' means, take the rest as Gaussian."""
    streams, n = matched.shape
    residual, variance = work[0, 0], work[1, 0]
    for u in range(streams):
        for i in range(n):
            residual[i], variance[i] = matched[u, i], 1.0
        for v in range(streams):
            if v == u or coupling[u, u] == 0:
                continue
            cross = coupling[u, v]
            spread = 4 * cross * cross / coupling[u, u]
            for i in range(n):
                residual[i] -= cross * (prior[0, v, i] - prior[1, v, i])
                variance[i] += spread * prior[0, v, i] * prior[1, v, i]
        for i in range(n):
            llr[u, i] = 2 * residual[i] / variance[i]
