"""Puts many faults into one build, where `+fault=N` switches one on.

Building takes longer than most faults take to show. So each statement is written out once for
each of its faults, and the number picks a copy. A fault in a constant needs a build of its own.
"""

from collections import defaultdict
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from pyslang.syntax import StatementSyntax, SyntaxKind, SyntaxNode

from yodann_tb.flow.signoff.mutation.mutants import Mutant, all_mutants, parse, span_of

PACKAGE_FILE = "fault_pkg.sv"
_NUMBER = "fault_pkg::number"
_PACKAGE = """package fault_pkg;
  function automatic int given();
    if (!$value$plusargs("fault=%d", given)) given = 0;
  endfunction
  int number = given();
endpackage
"""
_CONSTANT_PART = {
    SyntaxKind.AscendingRangeSelect: "right",
    SyntaxKind.DescendingRangeSelect: "right",
    SyntaxKind.MultipleConcatenationExpression: "expression",
}


class _Host(NamedTuple):
    """The text that is copied: a statement, or an expression that drives `target`."""

    start: int
    end: int
    target: str = ""


def switched(mutant: Mutant, sources: Mapping[str, str]) -> tuple[dict[str, str], int] | None:
    """Sources that have it and its neighbours, and its number; None if it cannot be switched."""
    text, numbers = _batch(mutant.file, sources[mutant.file], mutant.function)
    if mutant not in numbers:
        return None
    return {PACKAGE_FILE: _PACKAGE, **sources, mutant.file: text}, numbers[mutant]


@cache
def _batch(file: str, text: str, function: str) -> tuple[str, dict[Mutant, int]]:
    """Each function is a batch apart, or its copies would multiply with those of its callers."""
    tree = parse(text)
    hosts: dict[_Host, list[Mutant]] = defaultdict(list)
    numbers: dict[Mutant, int] = {}
    for mutant in all_mutants({file: text}):
        if mutant.function == function and (host := _host_of(mutant, tree.root, text)):
            hosts[host].append(mutant)
            numbers[mutant] = len(numbers) + 1

    def rewritten(start: int, end: int, around: _Host | None) -> str:
        parts = []
        for host in sorted(hosts, key=lambda host: (host.start, -host.end)):
            if start <= host.start and host.end <= end and host != around:
                copies = {
                    numbers[m]: text[host.start : m.start] + m.replacement + text[m.end : host.end]
                    for m in hosts[host]
                }
                usual = rewritten(host.start, host.end, host)
                parts += [text[start : host.start], _choice(copies, usual, host.target)]
                start = host.end
        return "".join([*parts, text[start:end]])

    return rewritten(0, len(text), None), numbers


def _choice(copies: Mapping[int, str], usual: str, target: str) -> str:
    if not target:
        cases = "".join(f"{number}: begin {copy} end\n" for number, copy in copies.items())
        return f"case ({_NUMBER})\n{cases}default: begin {usual} end endcase"
    # A cast sizes its operand as an assignment does, so no copy changes the width of another.
    cast = f"$bits({target})'"
    arms = "".join(f"{_NUMBER} == {number} ? {cast}({copy}) :\n" for number, copy in copies.items())
    return f"{arms}{cast}({usual})"


def _host_of(mutant: Mutant, node: Any, text: str) -> _Host | None:
    def holds(part: Any) -> bool:
        start, end = span_of(part)
        return start <= mutant.start and mutant.end <= end

    host = None
    while node is not None:
        part = _CONSTANT_PART.get(node.kind)
        if node.kind == SyntaxKind.SimpleRangeSelect or (part and holds(getattr(node, part))):
            return None
        if isinstance(node, StatementSyntax):
            host = None if node.kind == SyntaxKind.ForLoopStatement else _Host(*span_of(node))
        elif node.kind == SyntaxKind.NamedPortConnection and node.name.rawText.endswith("_i"):
            host = _Host(*span_of(node.expr), text[slice(*span_of(node.expr))])
        elif _is_continuous(node) and holds(node.right):
            host = _Host(*span_of(node.right), text[slice(*span_of(node.left))])
        node = next((c for c in node if isinstance(c, SyntaxNode) and holds(c)), None)
    return host


def _is_continuous(node: Any) -> bool:
    assigns = node.kind == SyntaxKind.AssignmentExpression
    return bool(assigns and node.parent.kind == SyntaxKind.ContinuousAssign)
