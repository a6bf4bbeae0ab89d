"""The Yosys pass `adder_trees`, which maps each sum of many terms to full adders.

Each adder takes the three bits of its column that settle first, so its inputs change at nearly the
same time, and few glitches begin. Yosys's own `maccmap` takes no account of time.

This file runs inside Yosys's process, and imports nothing of the project.
"""

import heapq
import itertools
from collections.abc import Iterator
from graphlib import TopologicalSorter
from typing import Any

from pyosys import libyosys as ys

Bit = Any  # a SigBit

_CARRY_DELAY = 0.7  # that of an XOR is 1
_WIDTH_BITS = 16  # of each term's width, in the parameters of `$macc_v2`


def _has_bit(number: int, place: int) -> bool:
    return bool((number >> place) & 1)


class _Trees:
    def __init__(self, module: Any) -> None:
        self._module = module
        self._settles: dict[Bit, float] = {}  # the outputs of earlier trees; other bits are at 0
        self._order = itertools.count()  # of bits that settle together

    def map_all(self) -> None:
        cells = self._module.selected_cells()
        sums = [c for c in cells if c.type == "$macc_v2" and not c.getParam("\\NPRODUCTS").as_int()]
        makers = {bit: n for n, cell in enumerate(sums) for bit in self._port(cell, "\\Y")}
        needs = [{makers[b] for b in self._port(cell, "\\C") if b in makers} for cell in sums]
        for number in TopologicalSorter(dict(enumerate(needs))).static_order():
            self._map(sums[number])

    def _port(self, cell: Any, name: str) -> list[Bit]:
        return list(cell.getPort(name).to_sigbit_vector())

    def _terms(self, cell: Any) -> Iterator[tuple[Bit, int]]:
        """Each bit of the sum's terms, and its weight."""
        count, bits = cell.getParam("\\NADDENDS").as_int(), iter(self._port(cell, "\\C"))
        widths, signed, negated = (
            int(cell.getParam(f"\\{name}").as_string(), 2)
            for name in ("C_WIDTHS", "C_SIGNED", "ADDEND_NEGATED")
        )
        for term in range(count):
            width = (widths >> (term * _WIDTH_BITS)) % 2**_WIDTH_BITS
            sign = -1 if _has_bit(negated, term) else 1
            for place in range(width):
                is_sign_bit = place == width - 1 and _has_bit(signed, term)
                yield next(bits), (-sign if is_sign_bit else sign) * 2**place

    def _map(self, cell: Any) -> None:
        outputs = self._port(cell, "\\Y")
        modulus, constant = 1 << len(outputs), 0
        weights: dict[Bit, int] = {}  # a sign that is extended by hand adds up to one weight here
        for bit, weight in self._terms(cell):
            if bit.is_wire():
                weights[bit] = weights.get(bit, 0) + weight
            elif bit == ys.SigBit(True):
                constant += weight
        columns: list[list[tuple[float, int, Bit]]] = [[] for _ in range(len(outputs) + 1)]

        def put(column: int, bit: Bit, time: float) -> None:
            heapq.heappush(columns[column], (time, next(self._order), bit))

        for bit, total in weights.items():
            time, weight, term = self._settles.get(bit, 0), total % modulus, bit
            if (modulus - weight).bit_count() < weight.bit_count():  # −w·x is w·(1 − x) − w
                weight, term = modulus - weight, self._gate("Not", bit)
                constant -= weight
            for place in range(len(outputs)):
                if _has_bit(weight, place):
                    put(place, term, time)

        for place, output in enumerate(outputs):
            column = columns[place]
            if _has_bit(constant, place):
                put(place, ys.SigBit(True), -1)
            if len(column) % 2 == 0:  # so one adder is a half adder
                put(place, ys.SigBit(False), -1)
            while len(column) > 1:
                (_, _, a), (early, _, b), (late, _, c) = (heapq.heappop(column) for _ in range(3))
                total, carry = self._full_adder(a, b, c)
                time = max(early + 1 if a.is_wire() else early, late)  # a constant needs no XOR
                put(place, total, time + 1)
                put(place + 1, carry, time + _CARRY_DELAY)
            self._settles[output], _, result = column[0]
            self._module.connect(ys.SigSpec(output, 1), ys.SigSpec(result, 1))
        self._module.remove(cell)

    def _full_adder(self, a: Bit, b: Bit, c: Bit) -> tuple[Bit, Bit]:
        differ = self._gate("Xor", a, b)
        carry = self._gate("Or", self._gate("And", a, b), self._gate("And", differ, c))
        return self._gate("Xor", differ, c), carry

    def _gate(self, kind: str, *inputs: Bit) -> Bit:
        return getattr(self._module, f"{kind}Gate")(f"$adder{next(self._order)}", *inputs)


class _AdderTrees(ys.Pass):
    def __init__(self) -> None:
        super().__init__("adder_trees", "map sums to trees of full adders, by arrival time")

    def execute(self, _arguments: list[str], design: Any) -> None:
        ys.run_pass("opt_clean", design)  # which leaves each net one name
        for module in design.selected_whole_modules_warn():
            _Trees(module).map_all()


PASS = _AdderTrees()
