"""Simulates a flat circuit with its cells' delays, and counts what switches.

Loads and transition times are static, as in timing analysis. The clock is ideal: its gates and
inverters have no delay and it has no tree, but its pins switch like any others.
"""

import ctypes
import weakref
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from syn.liberty import Library
from syn.power.cells import Cells, Floats, Gate, Response, Table
from syn.power.circuit import HIGH, LOW, Circuit, Nets
from yodann.native.verilator import compiler_command
from yodann.system.tools import cached, run_tool, write_tree

CLOCK = "clk_i"

_LONGEST_PS = 2**16 - 1
_SLEW_ROUNDS = 8  # a transition time depends little on the one before, so few rounds settle all

_STEP = np.dtype(
    [
        ("pin_energy", "f4"),
        ("output_energy", "f4"),
        ("delay", "u2"),
        ("next_case", "u1"),
        ("flips", "u1"),
    ]
)
_NET = np.dtype(
    [
        ("energy", "f8"),
        *((name, "u4") for name in ("toggles", "first_step", "first_reader")),
        ("pending_energy", "f4"),
        ("due", "u4"),
        *((name, "u1") for name in ("pending", "value", "current_case", "case_bits")),
    ]
)


@dataclass(frozen=True)
class Activity:
    """By net, over some time. The difference of two is what happened between them."""

    ps: int
    toggles: NDArray[np.int64]
    settled_toggles: NDArray[np.int64]  # those that are no glitch
    high_ps: NDArray[np.int64]
    internal_pj: Floats

    def __add__(self, other: "Activity") -> "Activity":
        return Activity(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )

    def __sub__(self, other: "Activity") -> "Activity":
        return Activity(
            *(a - b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True)
class _Placed:
    """All instances of one gate."""

    gate: Gate
    inputs: Nets  # by pin and instance
    outputs: Nets
    rows: NDArray[np.intp]


@cache
def _event_loop() -> ctypes.CDLL:
    source = Path(__file__).with_suffix(".cpp").read_text()
    command = [*compiler_command(), "-O2", "-std=c++17", "-shared", "-fPIC", "gates.cpp"]

    def build(folder: Path) -> Path:
        write_tree(folder, {"gates.cpp": source})
        run_tool([*command, "-o", "gates.so"], folder)
        return folder / "gates.so"

    loop = ctypes.CDLL(str(cached("gates.so", (command, source), build)))
    pointer, number = ctypes.c_void_p, ctypes.c_uint64
    loop.gates_open.argtypes, loop.gates_open.restype = [pointer] * 4, pointer
    loop.gates_close.argtypes = [pointer]
    loop.gates_flip.argtypes = [pointer, pointer, number, number]
    loop.gates_run_until.argtypes = [pointer, number]
    return loop


class Simulator:
    """Inputs start low, and registers and latches at random."""

    def __init__(self, circuit: Circuit, library: Library, *, wires: bool = False) -> None:
        cells = Cells(library.group)
        self.circuit, self.volts, self.now = circuit, cells.volts, 0
        placed, size = _place(circuit, library, cells)
        pins = np.concatenate([p.inputs.ravel() for p in placed])
        fanouts = np.bincount(pins, minlength=size)
        loads = np.zeros((2, size))
        for p in placed:
            for edge in range(2):
                weights = p.gate.capacitances[edge].repeat(len(p.outputs))
                loads[edge] += np.bincount(p.inputs.ravel(), weights, size)
        if wires:
            loads += cells.wire_capacitance(library.wire_load, fanouts)

        # By net. An input port's switching goes to the first row, and a macro's to its own.
        self.rows, self.leakage_mw = np.zeros(size, np.intp), np.zeros(size)
        self.pj_a_toggle = loads.mean(0) * cells.volts**2 / 2
        for row, ports in circuit.macros:
            self.rows[ports["rdata_o"]] = circuit.rows.index(row)

        self._nets = nets = np.zeros(size + 1, _NET)
        nets["first_reader"][1:] = fanouts.cumsum()
        ends = [((p.outputs << 3) | np.arange(len(p.inputs))[:, None]).ravel() for p in placed]
        self._readers = np.concatenate(ends)[pins.argsort(kind="stable")].astype(np.uint32)
        self._ideal = ideal = _clock_nets(circuit, placed, size)
        slews = _slews(placed, loads, ideal)
        random, rising = np.random.default_rng(0), [np.array([HIGH])]
        tables: list[NDArray[np.void]] = []
        for p in placed:
            steps, firsts = _steps(p, loads, slews, ideal)
            nets["first_step"][p.outputs] = firsts + sum(map(len, tables))
            state_bits = 1 if p.gate.has_state else 0
            nets["case_bits"][p.outputs] = len(p.inputs) + state_bits
            cases = random.integers(2**state_bits, size=len(p.outputs)) << len(p.inputs)
            nets["current_case"][p.outputs] = cases
            rising.append(p.outputs[p.gate.values[cases]])
            self.rows[p.outputs], self.leakage_mw[p.outputs] = p.rows, p.gate.leakage_mw
            tables.append(steps)
        self._steps, self._high = np.concatenate(tables), np.zeros(size, np.int64)
        self._settled, self._settled_toggles = np.zeros(size, np.uint8), np.zeros(size, np.uint32)

        arrays = (nets, self._steps, self._readers, self._high)
        self._loop = _event_loop()
        self._handle = self._loop.gates_open(*(array.ctypes.data for array in arrays))
        weakref.finalize(self, self._loop.gates_close, self._handle)
        self._flip(np.concatenate(rising), 0)
        self.run(_LONGEST_PS)
        self.settle()

    def read(self, nets: Nets) -> int:
        """The number that they spell, lowest bit first."""
        bits = np.packbits(self._nets["value"][nets], bitorder="little")
        return int.from_bytes(bits.tobytes(), "little")

    def drive(self, nets: Nets, value: int, after_ps: int = 0) -> None:
        """Of nets that no cell drives, and that have no change still to come."""
        if changed := value ^ self.read(nets):
            data = np.frombuffer(changed.to_bytes(len(nets), "little"), np.uint8)
            self._flip(nets[np.unpackbits(data, count=len(nets), bitorder="little") == 1], after_ps)

    def spend(self, net: int, pj: float) -> None:
        """Counts the internal energy of something outside the circuit, which drives that net."""
        self._nets["energy"][net] += pj

    def run(self, ps: int) -> None:
        self.now += ps
        self._loop.gates_run_until(self._handle, self.now)

    def settle(self) -> None:
        """Takes the present values as settled. Other changes since the last call are glitches."""
        values = self._nets["value"][:-1].copy()
        self._settled_toggles += values ^ self._settled
        self._settled = values

    def activity(self) -> Activity:
        """Since the start."""
        nets = self._nets[:-1]
        return Activity(
            self.now,
            nets["toggles"].astype(np.int64),
            self._settled_toggles.astype(np.int64),
            self._high + nets["value"].astype(np.int64) * self.now,
            nets["energy"].copy(),
        )

    def energy(self, activity: Activity) -> dict[str, Floats]:
        """In pJ, by kind and net. A net's switching counts for the cell that drives it."""
        return {
            "switching": activity.toggles * self.pj_a_toggle,
            "internal": activity.internal_pj,
            "leakage": self.leakage_mw * activity.ps / 1000,
        }

    def glitch_energy(self, activity: Activity) -> Floats:
        """The part of the switching energy that settled values do not account for."""
        glitches = np.where(self._ideal, 0, activity.toggles - activity.settled_toggles)
        return np.asarray(glitches * self.pj_a_toggle)

    def _flip(self, nets: Nets, after_ps: int) -> None:
        nets = np.ascontiguousarray(nets, np.int64)
        self._loop.gates_flip(self._handle, nets.ctypes.data, len(nets), after_ps)


def _place(circuit: Circuit, library: Library, cells: Cells) -> tuple[list[_Placed], int]:
    """The gates, and the number of nets once each output that was left open has its own."""
    placed, size = [], circuit.size
    for kind, each in circuit.cells.items():
        for gate in cells.gates(library.cells[kind]):
            outputs = each.pins[gate.output].copy()
            unused = np.flatnonzero(outputs == LOW)
            outputs[unused] = size + np.arange(len(unused))
            size += len(unused)
            inputs = np.array([each.pins[pin] for pin in gate.inputs], np.intp)
            placed.append(_Placed(gate, inputs.reshape(-1, len(outputs)), outputs, each.rows))
    return placed, size


def _clock_nets(circuit: Circuit, placed: list[_Placed], size: int) -> NDArray[np.bool_]:
    """The clock port, and all that follows from it through clock gates, inverters and buffers."""
    ideal = np.zeros(size, bool)
    if CLOCK in circuit.inputs:
        ideal[circuit.port(CLOCK)] = True
    passing = [p for p in placed if p.gate.passes_clock]
    count = 0
    while ideal.sum() > count:  # until a round finds no more
        count = int(ideal.sum())
        for p in passing:
            ideal[p.outputs] = ideal[p.inputs].any(0)
    return ideal


def _slews(placed: list[_Placed], loads: Floats, ideal: NDArray[np.bool_]) -> Floats:
    """By edge and net: the slowest that any of its gate's inputs gives. Ports have none."""
    slews = np.zeros_like(loads)
    for _ in range(_SLEW_ROUNDS):
        for p in placed:
            slowest = np.zeros((2, len(p.outputs)))
            arcs = {(r.pin, r.edge, r.output_edge, r.slew) for row in p.gate.responses for r in row}
            for pin, edge, out, table in arcs:
                if table and out is not None:
                    slew = table(slews[edge, p.inputs[pin]], loads[out, p.outputs])
                    slowest[out] = np.maximum(slowest[out], slew)
            slews[:, p.outputs] = np.where(ideal[p.outputs], 0, slowest)
    return slews


def _steps(
    p: _Placed, loads: Floats, slews: Floats, ideal: NDArray[np.bool_]
) -> tuple[NDArray[np.void], Nets]:
    """The tables of steps, and where each instance's begins. Those alike share one."""
    sides = np.vstack([*slews[:, p.inputs], loads[:, p.outputs], ideal[p.outputs]]).T
    keys = np.ascontiguousarray(sides.round(4) + 0.0).view(f"V{sides[0].nbytes}").ravel()
    _, chosen, variants = np.unique(keys, return_index=True, return_inverse=True)
    inputs, outputs = p.inputs[:, chosen], p.outputs[chosen]

    @cache
    def look_up(table: Table | None, pin: int, edge: int, output_edge: int | None) -> Floats:
        slew, load = slews[edge, inputs[pin]], loads[output_edge or 0, outputs]
        return table(slew, load) if table else np.zeros(len(chosen))

    responses: list[Response] = [response for row in p.gate.responses for response in row]
    steps = np.zeros((len(chosen), len(responses)), _STEP)
    steps["next_case"] = p.gate.next_cases.ravel()
    for column, r in enumerate(responses):
        where = r.pin, r.edge, r.output_edge
        delay = np.clip(np.rint(look_up(r.delay, *where) * 1000), 1, _LONGEST_PS)
        steps["delay"][:, column] = np.where(ideal[outputs], 0, delay)
        steps["pin_energy"][:, column] = look_up(r.pin_energy, r.pin, r.edge, None)
        steps["output_energy"][:, column] = look_up(r.output_energy, *where)
        steps["flips"][:, column] = r.output_edge is not None
    return steps.ravel(), variants * len(responses)
