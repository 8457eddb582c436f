"""What ties a short program to a model, in both directions."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._model import Model, Parameters
from ..._priors.transforms import Transform
from ..._types import Floats
from ..columns import Labels, numbered, row_labels


class Variable(NamedTuple):
    """A Stan parameter that is a function of some entries of θ."""

    name: str
    entries: int | slice  # an int for a real
    transform: Transform


class Standalone(ABC):
    name: ClassVar[str]
    parameters: ClassVar[tuple[str, ...]]  # its parameters block
    derived: ClassVar[tuple[str, ...]] = ()  # what else `draws` reads

    def __init__(self, model: Model) -> None:
        self.model, self.entries = model, model.hypers.entries

    @abstractmethod
    def data(self) -> dict[str, Any]:
        """Raises InputError if the program cannot hold the model."""

    @abstractmethod
    def variables(self) -> list[Variable]: ...

    def start(self, beta: Floats, theta: Floats) -> dict[str, Any]:
        """Initial values. CmdStan draws those that are left out."""
        natural = {v.name: v.transform.from_theta(theta[v.entries]) for v in self.variables()}
        return {"beta": beta} | {name: value.tolist() for name, value in natural.items()}

    def draws(self, columns: dict[str, Floats]) -> Parameters:
        """From each output variable's draws by entries."""
        return Parameters(columns["beta"], self.theta(columns))

    def theta(self, columns: dict[str, Floats]) -> Floats:
        count = len(columns[self.parameters[0]])
        theta = self.model.hypers.with_fixed(np.zeros((count, len(self.entries))))
        for name, entries, transform in self.variables():
            values = columns[name][:, 0] if isinstance(entries, int) else columns[name]
            theta[:, entries] = transform.to_theta(values)
        return theta

    def labels(self) -> Labels:
        labels = numbered("beta", self.model.coefficient_names)
        for name, entries, _ in self.variables():
            if isinstance(entries, int):
                labels[name] = self.entries[entries].name
            else:
                labels |= numbered(name, (entry.name for entry in self.entries[entries]))
        return labels

    def pointwise_labels(self) -> Labels:
        rows = row_labels(self.model)
        log_lik = numbered("log_lik", (f"log likelihood of {row}" for row in rows))
        return log_lik | numbered("y_rep", (f"new response of {row}" for row in rows))
