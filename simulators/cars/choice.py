"""Which car a visit brings."""

import random
from dataclasses import replace
from typing import Literal

from scheduler.site.grid import Connector
from scheduler.visit import Visit
from simulators.cars.car import Car
from simulators.cars.models import DC, MEASURED, MODELS, Model

CarKind = Literal["realistic", "ideal", "tapering", "battery"]

_SHARES = {"leaf-2012": 30, "leaf-2019": 30, "i3": 16, "i3-reduced": 2, "i3-low": 2, "smart": 20}
_TAPER_ALLOWANCE_S = 1200
"""About how much longer a measured car takes than it would at full power throughout."""


def car_for(
    visit: Visit, connector: Connector, now: float, kind: CarKind = "realistic", seed: int = 0
) -> Car:
    """The car, plugged in at `now`. The same seed and tag, or else row, give the same car."""
    return Car(model_for(visit, connector, kind, seed), visit.energy_kwh, connector, now)


def named_model(visit: Visit) -> Model | None:
    """The model that the visit names, if it is one that can be simulated."""
    return MODELS.get("-".join((visit.car or "").casefold().replace("_", " ").split()))


def model_for(visit: Visit, connector: Connector, kind: CarKind, seed: int) -> Model:
    """What the visit states comes first, then the car it names, then a plausible guess."""
    named = named_model(visit)
    if connector.is_dc:
        model = MODELS[kind] if kind != "realistic" else DC
        return replace(model, max_a=visit.max_a or connector.rated_a)
    if kind == "realistic":
        model = named or _plausible_model(visit, connector, seed)
    elif named and named.name in MEASURED:
        name_plate_a = 16 if named.max_a < 32 else 32
        model = replace(MODELS[kind], phases=named.phases, max_a=name_plate_a)
    else:
        model = MODELS[kind]
    return _as_stated(model, visit)


def _as_stated(model: Model, visit: Visit) -> Model:
    return replace(model, phases=visit.phases or model.phases, max_a=visit.max_a or model.max_a)


def _plausible_model(visit: Visit, connector: Connector, seed: int) -> Model:
    """Any measured car that could take the visit's energy in time, or else the fastest."""

    def power_w(model: Model) -> float:
        model = _as_stated(model, visit)
        phases = sum(model.balance[: min(model.phases, len(connector.terminals))])
        return connector.watts(model.draw_a(connector.rated_a) * phases, 1)

    models = list(MEASURED.values())
    if visit.phases:
        models = [model for model in models if (model.phases == 1) == (visit.phases == 1)]
    if visit.max_a:
        models = [model for model in models if model.max_a + 1 >= visit.max_a] or models
    hours = max(visit.departure_s - visit.arrival_s - _TAPER_ALLOWANCE_S, 1) / 3600
    needed_w = min(visit.energy_kwh * 1000 / hours, max(map(power_w, models)))
    able = [model for model in models if power_w(model) >= needed_w]
    weights = [_SHARES[model.name] for model in able]
    if visit.tag:
        return min(able, key=lambda model: _lot(model, f"{seed}/{visit.tag}"))
    return random.Random(f"{seed}/{visit.row}").choices(able, weights)[0]


def _lot(model: Model, driver: str) -> float:
    """A driver brings the car with the lowest lot, which each model has as often as its share."""
    return random.Random(f"{driver}/{model.name}").expovariate(_SHARES[model.name])
