"""Every small fault that can be put into the RTL, found in its syntax tree."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from random import Random
from typing import Any

from pyslang.syntax import (
    BinaryExpressionSyntax,
    PrefixUnaryExpressionSyntax,
    SyntaxKind,
    SyntaxNode,
    SyntaxTree,
)

_SWAPS = {
    "&&": "||", "||": "&&", "==": "!=", "!=": "==", "<": "<=", "<=": "<", ">": ">=", ">=": ">",
    "+": "-", "-": "+", "*": "+", "/": "*", "%": "/", "&": "|", "|": "&", "^": "|",
    "<<": ">>", ">>": "<<", ">>>": "<<<",
}  # fmt: skip
_UNARY_SWAPS = {"!": "", "~": "", "&": "|"}
_RESETS = ("!rst_ni", "clear_i", "!run_i", "restart_i", "start_i")
_SIMULATION_ONLY = re.compile(r"`ifndef SYNTHESIS\b.*?`endif", re.S)

# Not logic: declarations, the sizes of casts, and what only picks or refuses a variant.
_NOT_LOGIC = {
    SyntaxKind.ModuleHeader,
    SyntaxKind.DataDeclaration,
    SyntaxKind.NetDeclaration,
    SyntaxKind.TypedefDeclaration,
    SyntaxKind.FunctionPrototype,
    SyntaxKind.LogicType,
    SyntaxKind.InitialBlock,
}
_PARTS_NOT_LOGIC = {SyntaxKind.CastExpression: "left", SyntaxKind.IfGenerate: "condition"}

Fault = tuple[str, int, int, str]  # its kind, the span that it replaces, and the replacement


@dataclass(frozen=True)
class Mutant:
    kind: str
    file: str
    start: int
    end: int
    replacement: str
    function: str = ""  # that it is in

    def apply(self, sources: Mapping[str, str]) -> dict[str, str]:
        text = sources[self.file]
        return {**sources, self.file: text[: self.start] + self.replacement + text[self.end :]}

    def line(self, sources: Mapping[str, str]) -> int:
        return sources[self.file].count("\n", 0, self.start) + 1

    def change(self, sources: Mapping[str, str]) -> str:
        """Its line with the change marked, as in `a «+ → -» b`. Other edits leave it alone."""
        text = sources[self.file]
        before = text[: self.start].rpartition("\n")[2]
        after = text[self.end :].partition("\n")[0].partition("//")[0]
        marked = f"{before}«{text[self.start : self.end]} → {self.replacement}»{after}"
        return " ".join(marked.split())


def parse(text: str) -> SyntaxTree:
    """The hardware alone, at its places. Offsets count bytes, so each character is made one."""
    hardware = _SIMULATION_ONLY.sub(lambda match: " " * len(match[0]), text)
    return SyntaxTree.fromText(hardware.encode("ascii", "replace").decode())


def span_of(node: Any) -> tuple[int, int]:
    where = node.sourceRange if isinstance(node, SyntaxNode) else node.range
    return where.start.offset, where.end.offset


def _walk(node: Any, above: tuple[Any, ...] = ()) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """Each node of logic, with its ancestors."""
    yield node, above
    left_out = getattr(node, _PARTS_NOT_LOGIC.get(node.kind, ""), None)
    for child in node:
        if isinstance(child, SyntaxNode) and child.kind not in _NOT_LOGIC and child is not left_out:
            yield from _walk(child, (*above, node))


def _faults_of(node: Any, above: tuple[Any, ...], source: str) -> Iterator[Fault]:
    kind, span = node.kind, span_of(node)
    text = source[slice(*span)]
    if kind == SyntaxKind.NonblockingAssignmentExpression:
        if _is_in_a_reset(node, above):
            yield "reset", *span, ""
    elif isinstance(node, BinaryExpressionSyntax | PrefixUnaryExpressionSyntax):
        swaps = _SWAPS if isinstance(node, BinaryExpressionSyntax) else _UNARY_SWAPS
        operator = node.operatorToken
        if operator.rawText in swaps:
            yield "operator", *span_of(operator), swaps[operator.rawText]
    elif kind == SyntaxKind.IntegerLiteralExpression and text.isdecimal():
        if any(parent.kind == SyntaxKind.ElementSelect for parent in above):
            yield from (("index", *span, str(n)) for n in {int(text) + 1, abs(int(text) - 1)})
        else:
            yield "constant", *span, str(int(text) + 1)
    elif kind in (SyntaxKind.IntegerVectorExpression, SyntaxKind.UnbasedUnsizedLiteralExpression):
        if text[-1].isdecimal():
            yield "constant", span[1] - 1, span[1], str(int(text[-1]) ^ 1)
    elif kind == SyntaxKind.IdentifierName and above[-1].kind == SyntaxKind.BitSelect:
        yield "index", *span, f"{text} ^ 1"
    elif kind == SyntaxKind.ConditionalPredicate:
        yield from (("condition", *span, forced) for forced in (f"!({text})", "1'b0", "1'b1"))


def _is_in_a_reset(node: Any, above: tuple[Any, ...]) -> bool:
    return any(
        parent.kind == SyntaxKind.ConditionalStatement
        and str(parent.predicate).strip() in _RESETS
        and child is parent.statement
        for parent, child in itertools.pairwise((*above, node))
    )


def _mutants_in(file: str, text: str) -> Iterator[Mutant]:
    tree = parse(text)
    for node, above in _walk(tree.root):
        ends = node.sourceRange.start, node.sourceRange.end
        if not all(map(tree.sourceManager.isFileLoc, ends)):
            continue  # it begins or ends in a macro
        functions = (p.prototype.name for p in above if p.kind == SyntaxKind.FunctionDeclaration)
        function = str(next(functions, "")).strip()
        for kind, start, end, replacement in _faults_of(node, above, text):
            yield Mutant(kind, file, start, end, replacement, function)


def all_mutants(sources: Mapping[str, str]) -> list[Mutant]:
    mutants = (mutant for file, text in sources.items() for mutant in _mutants_in(file, text))
    return sorted(mutants, key=lambda m: (m.file, m.start, m.end, m.replacement))


def shuffled_mutants(sources: Mapping[str, str], seed: int) -> list[Mutant]:
    """In an order that the seed decides. One from each file comes first, so none is left out."""
    mutants = all_mutants(sources)
    Random(seed).shuffle(mutants)
    firsts = list({mutant.file: mutant for mutant in reversed(mutants)}.values())
    return firsts + [mutant for mutant in mutants if mutant not in firsts]
