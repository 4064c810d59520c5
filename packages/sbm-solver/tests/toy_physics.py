"""A third physics in one file: two species that diffuse, each also down the other's gradient."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sbm_core.backend import Coefficients, Law, Layout, Load
from sbm_geometry.backend import Piecewise, Where
from sbm_solver._output.fields import OneField
from sbm_solver._problem.data import Placed
from sbm_solver._problem.problem import Problem
from sbm_solver._problem_files import toml_tables as read
from sbm_solver._problem_files.description import Physics
from sbm_solver._problem_files.statement_tables import vector_reader
from sbm_solver._results.record import Goal, Result
from sbm_solver._solution import BaseSolution
from sbm_solver._system.system import LoadCase, System


@dataclass(frozen=True)
class Sink(Placed):
    """Both concentrations are zero here."""

    where: Where = None


class Mixture(Problem):
    def __init__(
        self, shape, sources, drag=0.0, *, boundary=(), materials=(), probes=(), length_unit=None
    ):
        self._state(shape, tuple(boundary), materials, probes, length_unit)
        self.sources, self.drag = sources, drag


@dataclass(frozen=True)
class CrossDiffusion(Law):
    drag: float

    def terms(self, dim):
        own, other = (np.einsum("ij,ab->iajb", m, np.eye(dim)) for m in (np.eye(2), 1 - np.eye(2)))
        return [(1.0, own), (self.drag, other)]


class MixtureSystem(System):
    @staticmethod
    def n_components(dim):
        return 2

    def coefficients(self, problem):
        n_sinks, n_bodies = len(problem.boundary), len(self.bodies)
        return Coefficients(
            [1.0] * n_bodies,
            [CrossDiffusion(problem.drag)] * n_bodies,
            dirichlet=Piecewise(self.regions, [1.0] * n_sinks + [0.0]),
            robin=Piecewise(self.regions, [0.0] * (n_sinks + 1)),
        )


class Sources(LoadCase):
    def __init__(self, system, problem):
        super().__init__(system, problem)
        sources = (tuple(problem.sources),) * len(system.bodies)
        self.rhs = system.operator.discretisation.load(Load(body_sources=sources))


class Concentrations(BaseSolution):
    system_type, load_type = MixtureSystem, Sources

    def amounts(self):
        integral = self.operator.sampling.integral
        return [integral(own, lambda x, u: u) for own in self.space.split(self.u)]

    def record(self):
        return [Result("amounts", "Amounts", self.amounts, goals=[Goal("amounts", "amount")])]

    def fields(self):
        first, layout = self.space.split(self.u)[0], Layout(self.space.scalar)
        return OneField(self.problem.shape, layout, first, lambda: (first.min(), first.max()))


class MixturePhysics(Physics):
    name, problem_type, solution_type = "mixture", Mixture, Concentrations
    data: ClassVar = {"sources": vector_reader(), "drag": read.constant}
    conditions: ClassVar = {"sink": read.TableType(Sink, {})}


PHYSICS = MixturePhysics()
