"""What a cell does when one of its inputs changes, from its Liberty group alone.

Times are in ns, capacitances in pF and energies in pJ, whatever the library's units.
"""

from dataclasses import dataclass

import numpy as np
from liberty.types import Group
from numpy.typing import NDArray

from syn.liberty import Bits, attribute, evaluate, every_case, name_of, numbers, pins, unit

Floats = NDArray[np.float64]

EDGES = ("fall", "rise")  # by the value that they lead to
MOST_INPUTS = 7  # with the state, a cell's case fits a byte

_STATE = "$state"


@dataclass(frozen=True, eq=False)
class Table:
    """Over the input's transition time and the output's load. It is linear beyond its ends."""

    slews: Floats
    loads: Floats
    values: Floats

    def __call__(self, slew: Floats, load: Floats) -> Floats:
        (i, di), (j, dj) = _place(self.slews, slew), _place(self.loads, load)
        near, far = (
            self.values[row, j] * (1 - dj) + self.values[row, j + 1] * dj for row in (i, i + 1)
        )
        return np.asarray(near * (1 - di) + far * di)


def _place(index: Floats, x: Floats) -> tuple[NDArray[np.intp], Floats]:
    below = np.clip(np.searchsorted(index, x) - 1, 0, len(index) - 2)
    return below, (x - index[below]) / (index[below + 1] - index[below])


@dataclass(frozen=True)
class Response:
    """To an edge on one pin. The pin's own energy counts whether the output changes or not."""

    pin: int
    edge: int
    pin_energy: Table | None
    output_edge: int | None = None  # None if the output stays
    delay: Table | None = None
    slew: Table | None = None
    output_energy: Table | None = None


@dataclass(frozen=True)
class Gate:
    """One output of a cell. A case has a bit for each input, and then the state if there is one."""

    inputs: list[str]
    output: str
    has_state: bool
    passes_clock: bool  # a clock gate, an inverter or a buffer
    capacitances: Floats  # by edge and input
    leakage_mw: float
    values: Bits  # of the output, by case
    # By pin, and by the case just after that pin has changed:
    next_cases: NDArray[np.intp]
    responses: list[list[Response]]


class Cells:
    """Reads the cells of one library."""

    def __init__(self, library: Group) -> None:
        self._library = library
        self.ns = unit(library, "time_unit", "1ns") / 1e-9
        self._pf = unit(library, "capacitive_load_unit", "1pf") / 1e-12
        self._mw = unit(library, "leakage_power_unit", "1nW") / 1e-3
        volt = unit(library, "voltage_unit", "1V")
        self.pj = self._pf * volt**2
        if "nom_voltage" not in library:
            raise ValueError(f"library {name_of(library)} has no nom_voltage")
        self.volts = float(attribute(library, "nom_voltage")) * volt
        self._tables: dict[int, Table] = {}

    def wire_capacitance(self, model: str, fanouts: NDArray[np.intp]) -> Floats:
        """By a wire-load model, whose slope continues its table."""
        (group,) = (g for g in self._library.get_groups("wire_load") if name_of(g) == model)
        points, lengths = np.array([[0, 0], *sorted(group.get_attributes("fanout_length"))]).T
        beyond = np.maximum(fanouts - points[-1], 0) * float(attribute(group, "slope", 0))
        length = np.interp(fanouts, points, lengths) + beyond
        return np.asarray(length * float(attribute(group, "capacitance")) * self._pf)

    def leakage_mw(self, cell: Group) -> float:
        """The cell's own figure, or else the mean over its states."""
        by_state = [float(attribute(group, "value")) for group in cell.get_groups("leakage_power")]
        default = attribute(self._library, "default_cell_leakage_power", 0)
        mean = np.mean(by_state) if by_state else default
        return float(attribute(cell, "cell_leakage_power", mean)) * self._mw

    def gates(self, cell: Group) -> list[Gate]:
        """One for each output. What belongs to the whole cell goes with the first."""
        try:
            return [self._gate(cell, name, n == 0) for n, name in enumerate(pins(cell, "output"))]
        except KeyError as error:
            raise ValueError(f"cell {name_of(cell)} cannot be simulated: no {error}") from None

    def _gate(self, cell: Group, output: str, first: bool) -> Gate:
        inputs, outputs = pins(cell, "input"), pins(cell, "output")
        if len(inputs) > MOST_INPUTS:
            raise ValueError(f"cell {name_of(cell)} has more than {MOST_INPUTS} inputs")
        variables = _variables(cell)
        values = variables[output]
        cases = np.arange(len(values))
        next_cases, responses = [], []
        for index, (name, pin) in enumerate(inputs.items()):
            before = cases ^ (1 << index)
            after = _next_cases(cell, variables, before) if _STATE in variables else cases
            # A condition sees the other inputs, and the outputs as they were.
            seen = {variable: bits[before] for variable, bits in variables.items()}
            own = _Groups(pin.get_groups("internal_power"), seen)
            arcs, powers = (
                _Groups(_related(outputs[output], kind, name), seen)
                for kind in ("timing", "internal_power")
            )
            row = []
            for case in range(len(values)):
                edge, new = int(variables[name][case]), int(values[after[case]])
                energy = own.table(case, f"{EDGES[edge]}_power", "power") if first else None
                pin_energy = self._read(energy, self.pj)
                if new == values[before[case]]:
                    row.append(Response(index, edge, pin_energy))
                    continue
                not_sense = "negative_unate" if new == edge else "positive_unate"
                delay = arcs.table(case, f"cell_{EDGES[new]}", unless=not_sense)
                slew = arcs.table(case, f"{EDGES[new]}_transition", unless=not_sense)
                energy = powers.table(case, f"{EDGES[new]}_power", "power")
                tables = self._read(delay, self.ns), self._read(slew, self.ns)
                row.append(
                    Response(index, edge, pin_energy, new, *tables, self._read(energy, self.pj))
                )
            next_cases.append(after)
            responses.append(row)
        capacitances = [
            [
                attribute(pin, f"{edge}_capacitance", attribute(pin, "capacitance", 0))
                for pin in inputs.values()
            ]
            for edge in EDGES
        ]
        return Gate(
            list(inputs),
            output,
            _STATE in variables,
            len(inputs) == 1 or "clock_gating_integrated_cell" in cell,
            np.array(capacitances, float) * (self._pf if first else 0),
            self.leakage_mw(cell) if first else 0,
            values,
            np.array(next_cases, np.intp),
            responses,
        )

    def _read(self, group: Group | None, scale: float) -> Table | None:
        if group is None:
            return None
        if id(group) not in self._tables:
            self._tables[id(group)] = self._table(group, scale)
        return self._tables[id(group)]

    def _table(self, group: Group, scale: float) -> Table:
        templates = [g for g in self._library.groups if g.group_name.endswith("_template")]
        template = next((g for g in templates if name_of(g) == name_of(group)), group)
        axes = {}
        for n in (1, 2):
            if variable := attribute(template, f"variable_{n}"):
                index = numbers(group if f"index_{n}" in group else template, f"index_{n}")
                axes["load" if "capacitance" in variable else "slew"] = index
        values = numbers(group, "values").reshape([len(index) for index in axes.values()])
        for axis in ("slew", "load"):
            if axis not in axes:
                axes[axis], values = np.zeros(1), values[..., None]
            if len(axes[axis]) == 1:  # the value does not depend on it
                axes[axis], values = np.arange(2.0), values.repeat(2, list(axes).index(axis))
        by_slew = values if next(iter(axes)) == "slew" else values.T
        return Table(axes["slew"] * self.ns, axes["load"] * self._pf, by_slew * scale)


class _Groups:
    """Timing or power groups. One whose `when` holds is used; if none does, the default is."""

    def __init__(self, groups: list[Group], variables: dict[str, Bits]) -> None:
        ordered = sorted(groups, key=lambda group: "when" not in group)
        self._groups = [(g, evaluate(attribute(g, "when", 1), variables)) for g in ordered]

    def table(self, case: int, *kinds: str, unless: str | None = None) -> Group | None:
        for group, holds in self._groups:
            if holds[case] and attribute(group, "timing_sense") != unless:
                for table in group.groups:
                    if table.group_name in kinds:
                        return table
        return None


def _related(output: Group, kind: str, pin: str) -> list[Group]:
    groups = output.get_groups(kind)
    return [group for group in groups if pin in attribute(group, "related_pin", pin).split()]


def _storage(cell: Group) -> tuple[list[str], dict[str, str]] | None:
    """The names of the state and its inverse, and the functions of an `ff` or `latch` group."""
    if attribute(cell, "clock_gating_integrated_cell").startswith("latch_posedge"):
        clock, enable = _gate_pins(cell, "clock"), _gate_pins(cell, "enable", "test")
        return [], {"enable": f"!{clock}", "data_in": enable}
    for group in cell.get_groups("ff") + cell.get_groups("latch"):
        names = [str(name).strip('"') for name in group.args]
        return names, {item.name: attribute(group, item.name) for item in group.attributes}
    return None


def _gate_pins(cell: Group, *roles: str) -> str:
    groups = pins(cell, "input").items()
    return "+".join(
        name
        for name, pin in groups
        for r in roles
        if attribute(pin, f"clock_gate_{r}_pin") == "true"
    )


def _variables(cell: Group) -> dict[str, Bits]:
    """The inputs, the state and the outputs, in every case."""
    storage = _storage(cell)
    names = [*pins(cell, "input"), _STATE] if storage else list(pins(cell, "input"))
    variables = every_case(names or [""])  # a tie cell has no input
    if storage:
        variables |= zip(storage[0], (variables[_STATE], ~variables[_STATE]), strict=False)
    for name, pin in pins(cell, "output").items():
        if "three_state" in pin:
            raise ValueError(f"cell {name_of(cell)} has a three-state output")
        if attribute(pin, "clock_gate_out_pin") == "true":
            variables[name] = variables[_gate_pins(cell, "clock")] & variables[_STATE]
        elif "function" in pin:
            variables[name] = evaluate(attribute(pin, "function"), variables)
        else:
            raise KeyError(f"function for pin {name}")
    return variables


def _next_cases(
    cell: Group, variables: dict[str, Bits], before: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Each case with the state that it leads to, when it follows that of `before`."""
    storage = _storage(cell)
    assert storage is not None

    def function(name: str) -> Bits:
        return evaluate(storage[1].get(name, "0"), variables)

    state = variables[_STATE]
    clocked = function("clocked_on") & ~function("clocked_on")[before]
    new = np.where(clocked, function("next_state")[before], state)
    new = np.where(function("enable"), function("data_in"), new)
    new = (new | function("preset")) & ~function("clear")
    cases, state_bit = np.arange(len(state)), len(state) // 2
    return np.asarray(np.where(new == state, cases, cases ^ state_bit))
