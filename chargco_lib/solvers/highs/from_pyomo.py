"""Handing a Pyomo model to HiGHS as a matrix, so that it has the same clock and status checks as the rest."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn
from pyomo.repn.plugins.standard_form import LinearStandardFormCompiler, StandardFormFormat
from scipy import sparse

from chargco_lib.arrays import Floats, Integers
from chargco_lib.solvers.highs import Program


@dataclass(frozen=True, eq=False)
class Loaded:
    """The Pyomo variables behind a program's first columns, and which of those columns are binary."""

    variables: list[Any]
    binaries: Integers

    def linear(self, expressions: Sequence[Any]) -> tuple[sparse.csr_array, Floats]:
        """Linear expressions as a row of coefficients and a constant each. A variable with no column is constant."""
        column = {id(variable): number for number, variable in enumerate(self.variables)}
        starts, columns, coefficients, constants = [0], [], [], np.zeros(len(expressions))
        for row, expression in enumerate(expressions):
            terms = generate_standard_repn(expression, quadratic=False)
            constants[row] = terms.constant
            for variable, coefficient in zip(terms.linear_vars, terms.linear_coefs, strict=True):
                if id(variable) in column:
                    columns.append(column[id(variable)])
                    coefficients.append(float(coefficient))
                else:
                    constants[row] += coefficient * variable.value
            starts.append(len(columns))
        return sparse.csr_array((coefficients, columns, starts), shape=(len(expressions), len(column))), constants


def load_model(program: Program, model: Any) -> Loaded:
    """Copy a linear model into an empty program. Its binaries stay continuous until the caller marks them."""
    sets = _switch_to_sos2(model) if program.takes_sos2 else []
    form = LinearStandardFormCompiler().write(
        model, format=StandardFormFormat.MIXED_STANDARD_FORM, set_sense=pyo.maximize
    )
    if not np.isfinite(np.concatenate([form.A.data, form.c.data, form.c_offset, form.rhs]).astype(float)).all():
        raise ValueError("a coefficient or a constant is NaN or infinite")
    lower, upper = np.array([variable.bounds for variable in form.columns], dtype=float).T
    lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)  # a missing bound has become NaN
    columns = program.add_columns(lower.shape, lower, upper, form.c.toarray()[0])
    program.add_constant(float(form.c_offset[0]))
    sense = np.array([row.bound_type for row in form.rows])
    program.add_matrix(form.A.tocsr(), np.where(sense <= 0, form.rhs, -np.inf), np.where(sense >= 0, form.rhs, np.inf))
    column = {id(variable): number for number, variable in enumerate(form.columns)}
    program.sos2 += [[column[id(weight)] for weight in weights.values()] for weights in sets]
    return Loaded(list(form.columns), columns[[variable.is_integer() for variable in form.columns]])


def _switch_to_sos2(model: Any) -> list[Any]:
    """Drop the rows that spell (15e) in binaries, and return each set's weights. A fixed weight has no column."""
    blocks = [b for b in model.demand.values() if hasattr(b, "sum_square")]
    blocks = [b for b in blocks if not any(weight.fixed for weight in b.weight.values())]
    for b in blocks:
        b.neighbours_only.deactivate()
    return [b.weight for b in blocks]


def store_solution(solution: Floats, loaded: Loaded) -> None:
    """Write a program's solution into the Pyomo variables."""
    for variable, value in zip(loaded.variables, solution.tolist(), strict=False):
        variable.set_value(value, skip_validation=True)
