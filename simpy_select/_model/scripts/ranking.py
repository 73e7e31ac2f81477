"""Which of a script's parameters are likeliest to be what its user decides."""

from __future__ import annotations

import ast
import functools
from enum import IntEnum

from .program import Program
from .reading.flow import Role
from .reading.places import COMPUTED, Edit, Place


class Kind(IntEnum):
    SWEEP = 0
    CAPACITY = 1
    SETTING = 2
    RUN_LENGTH = 3
    UNNAMED = 4
    OTHER = 5  # a seed, a counter's start, or what is only shown
    DERIVED = 6  # worked out from others; it can be given, but is not listed


def kind_of(program: Program, place: Place) -> Kind:
    flow, every = program.flow, (place, *place.again)
    if any(each.edit is Edit.NARROW for each in every):
        axes = (axis for loop in program.loops for axis in loop.axes)
        return (
            Kind.SWEEP if any(a.sweeps and a.target in [each.target for each in every] for a in axes) else Kind.DERIVED
        )
    if place.edit is Edit.ADD_CAPACITY:
        return Kind.CAPACITY
    value = place.value
    is_top_level = place.target is not None and program.syntax.function(place.target) is None
    is_formula = is_top_level and not any(isinstance(part, ast.Call | ast.Attribute) for part in ast.walk(place.node))
    if (isinstance(value, dict) or value in ([], None) or (value is COMPUTED and not place.is_asked)) and not (
        place.edit is Edit.SET_DEFAULT or (is_formula and isinstance(place.node, ast.BinOp) and value is COMPUTED)
    ):
        return Kind.DERIVED
    if place.edit is Edit.SET_DEFAULT:
        roles = flow.roles(program.syntax.attribute_loads.get(place.names[0], ())) or {Role.MODEL}
    else:
        roles = flow.roles([place.node] if place.target is None else flow.readers(place.target))
    readers = () if place.target is None else flow.readers(place.target)
    is_counter = value == 0 and any(not isinstance(getattr(each, "ctx", ast.Load()), ast.Load) for each in readers)
    if is_counter or not roles - {Role.SEED} or "seed" in place.names[0].lower():
        return Kind.OTHER
    if value is COMPUTED and not place.is_asked:
        return Kind.UNNAMED
    if Role.CAPACITY in roles and Role.RUN_LENGTH not in roles:
        return Kind.CAPACITY
    if Role.RUN_LENGTH in roles:
        return Kind.RUN_LENGTH
    in_process = program.syntax.function(place.node) in program.syntax.processes
    return Kind.SETTING if place.is_named and not in_process and not isinstance(value, str) else Kind.UNNAMED


@functools.lru_cache(maxsize=16)
def likeliest(program: Program) -> dict[str, Kind]:
    kinds = {name: kind_of(program, place) for name, place in program.places.items()}
    return dict(sorted(kinds.items(), key=lambda item: item[1]))
