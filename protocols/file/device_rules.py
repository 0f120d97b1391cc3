"""Whether a protocol's bounds and constraints keep to the rules of its controller."""

from collections.abc import Mapping, Sequence

from devices import ControllerSettings
from optimizers.space import Constraint
from protocols.file.tables import Parameter


def controller_problems(
    controller: ControllerSettings,
    parameters: Sequence[Parameter],
    constraints: Mapping[str, Constraint],
) -> list[str]:
    bounds = {p.name: (p.min, p.max) for p in parameters}
    if (problems := controller.problems(bounds)) or not controller.rules():
        return problems
    from scipy.optimize import linprog

    rows, limits = zip(*constraints.values(), strict=True) if constraints else (None, None)
    for rule in controller.rules():
        terms = [-rule.terms.get(name, 0.0) for name in bounds]
        worst = linprog(terms, rows, limits, bounds=list(bounds.values()))
        if worst.success and -worst.fun > rule.most + 1e-6:
            problems.append(
                f"the parameters allow values with which {rule.harm}. Narrow their bounds, or "
                f'add the constraint "{rule}".'
            )
    return problems
