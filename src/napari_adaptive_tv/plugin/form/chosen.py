"""Which automatic values of a run can be typed back in without changing it."""

import dataclasses
from typing import Any, NoReturn

from ...models import Model
from ...models.base import Evidence
from ...models.parameters import parameters_of
from ...numerics.array_types import PLANAR
from ...records.report import Report


def agreed(values: list[Any]) -> Any:
    """Return the value that all channels have, or None if they differ."""
    return values[0] if len(set(values)) == 1 else None


def chosen_values(report: Report) -> dict[str, Any]:
    """Return the parameters that were automatic and the same in all channels."""
    asked = report.settings.model
    models = [channel.model for channel in report.channels if channel.model]
    values = {
        name: agreed([getattr(model, name) for model in models])
        for name, parameter in parameters_of(asked).items()
        if parameter.kind != "image" and getattr(asked, name) is None
    }
    return {name: value for name, value in values.items() if value is not None}


def _not_measured(*_: Any) -> NoReturn:
    raise LookupError


def repeatable(report: Report) -> set[str]:
    """Return the parameters whose automatic value, if given, gives the same run.

    That fails for the fidelity, which turns the noise model off when it is given,
    for a value that the search for the strength varies, and for one on whose
    absence other automatic values depend.
    """
    used = next((channel.model for channel in report.channels if channel.model), None)
    if used is None:
        return set()
    asked = report.settings.model
    asked = asked.filled(**{name: getattr(used, name) for name in asked.measured})
    # Two ends of what the search varies: the softness, and the coupling along Z.
    trials = [Evidence(1.0, PLANAR, _not_measured, _not_measured, softness=0)]
    if asked.fidelity is None:
        trials.append(dataclasses.replace(trials[0], scales=(1, 1, 1), softness=1))

    def outcomes(model: Model) -> list[Model]:
        return [model.resolve(evidence) for evidence in trials]

    try:
        automatic = outcomes(asked)
    except LookupError:
        return set()
    return {
        name
        for name in chosen_values(report).keys() - {"fidelity"}
        if outcomes(asked.filled(**{name: getattr(automatic[0], name)})) == automatic
    }
