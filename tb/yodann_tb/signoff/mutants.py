"""Every small fault that can be put into the RTL's text."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from random import Random

_SWAPS = {
    "&&": "||", "||": "&&", "==": "!=", "!=": "==", "<": "<=", "<=": "<", ">": ">=", ">=": ">",
    "+": "-", "-": "+", "*": "+", "&": "|", "|": "&", "^": "|", "<<": ">>", ">>": "<<",
    ">>>": "<<<",
}  # fmt: skip

# Not logic: comments, declarations, the sizes of casts, and what only picks or refuses a variant.
_COMMENT = r"//[^\n]*"
_NOT_LOGIC = (
    r"^module.*?^\)?;|^\s*(?:logic|wire)\b[^;]*;|typedef.*?}\s*\w+;|^\s*function[^;]*;"
    r"|(?<=localparam)[^=]*=|\([^()]*\)(?='\()|^\s*initial[^\n]*|^\s*if [^\n]*begin : gen_"
)


@dataclass(frozen=True)
class Mutant:
    kind: str
    file: str
    start: int
    end: int
    replacement: str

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


def _blank(pattern: str, text: str) -> str:
    return re.sub(pattern, lambda match: re.sub(r"\S", " ", match[0]), text, flags=re.M | re.S)


def _closing(text: str, opening: int) -> int:
    depth = 0
    for index in range(opening, len(text)):
        depth += {"(": 1, ")": -1}.get(text[index], 0)
        if not depth:
            return index
    raise ValueError("a parenthesis never closes")


def _is_assignment(code: str, position: int) -> bool:
    """Whether the `<=` here assigns: it is outside all brackets, and first in its statement."""
    statement = code[:position].rpartition(";")[2]
    outside = re.sub(r"\(.*\)", "", statement, flags=re.S)
    return statement.count("(") == statement.count(")") and "=" not in outside


def _faults(text: str) -> Iterator[tuple[str, int, int, str]]:
    code = _blank(_NOT_LOGIC, _blank(_COMMENT, text))
    for match in re.finditer(r"(?<=\S )[-+*&|^<>=!]{1,3}(?=\s)", code):
        if match[0] in _SWAPS and not (match[0] == "<=" and _is_assignment(code, match.start())):
            yield "operator", *match.span(), _SWAPS[match[0]]
    for match in re.finditer(r"[!~](?=[\w(])", code):
        yield "operator", *match.span(), ""
    for match in re.finditer(r"(?:(?<='b)|(?<='))[01]\b", code):
        yield "constant", *match.span(), str(1 - int(match[0]))
    for match in re.finditer(r"(?<![\w'])\d+(?![\w'])", code):
        inside_brackets = code.count("[", 0, match.start()) > code.count("]", 0, match.start())
        value = int(match[0])
        for other in {value + 1, abs(value - 1)} if inside_brackets else {value + 1}:
            yield "index" if inside_brackets else "constant", *match.span(), str(other)
    for match in re.finditer(r"(?<=\[)[a-z_]\w*(?=\])", code):
        yield "index", *match.span(), f"{match[0]} ^ 1"
    for match in re.finditer(r"\bif \(", code):
        end = _closing(code, match.end() - 1)
        for forced in (f"!({text[match.end() : end]})", "1'b0", "1'b1"):
            yield "condition", match.end(), end, forced
    for match in re.finditer(r"(?<=\s)\?(?=\s)", code):
        yield "condition", *match.span(), "&& 1'b0 ?"
        yield "condition", *match.span(), "|| 1'b1 ?"
    resets = r"if \((?:!rst_ni|clear_i|!run_i|restart_i|start_i)\) (begin.*?\bend\b|[^;]*;)"
    for branch in re.finditer(resets, code, re.S):
        for match in re.compile(r"\w+ *<=[^;]*").finditer(code, *branch.span(1)):
            yield "reset", *match.span(), ""


def all_mutants(sources: Mapping[str, str]) -> list[Mutant]:
    return [
        Mutant(kind, file, start, end, replacement)
        for file, text in sorted(sources.items())
        for kind, start, end, replacement in sorted(_faults(text))
    ]


def shuffled_mutants(sources: Mapping[str, str], seed: int) -> list[Mutant]:
    """In an order that the seed decides. One from each file comes first, so none is left out."""
    mutants = all_mutants(sources)
    Random(seed).shuffle(mutants)
    firsts = list({mutant.file: mutant for mutant in reversed(mutants)}.values())
    return firsts + [mutant for mutant in mutants if mutant not in firsts]
