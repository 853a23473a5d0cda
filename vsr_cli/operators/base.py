"""What a solver needs of an operator."""

from typing import Protocol

from vsr_cli.arrays import Array, Shape


class Operator(Protocol):
    """A linear map A, with ⟨Ax, y⟩ = ⟨x, Aᵀy⟩."""

    def __call__(self, x: Array, /) -> Array: ...

    def adjoint(self, y: Array, /) -> Array: ...


class Chain:
    """The operator that applies `inner` and then `outer`."""

    def __init__(self, outer: Operator, inner: Operator) -> None:
        self.outer, self.inner = outer, inner

    def __call__(self, x: Array) -> Array:
        return self.outer(self.inner(x))

    def adjoint(self, y: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(y))


class Flatten:
    """The operator that turns a plane into the list of its pixels."""

    def __init__(self, shape: Shape) -> None:
        self.shape = shape

    def __call__(self, x: Array) -> Array:
        return x.ravel()

    def adjoint(self, y: Array) -> Array:
        return y.reshape(self.shape)
