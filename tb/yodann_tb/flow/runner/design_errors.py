"""Finds the first error that a design reported, in either simulator's words."""

import re

from yodann_tb.env.dut import CLOCK_NS

REPORTED = "the RTL reported: "

# Each may follow other text on its line. Times are in picoseconds.
_PLACE = r"(?P<place>.+?:\d+): "
_ICARUS = re.compile(
    rf"(?:ERROR|FATAL): {_PLACE}(?P<text>.*)"
    r"(?:\n(?:.*\n)*? +Time: (?P<time>\d+) +Scope: (?P<scope>.*))?"
)
_VERILATOR = re.compile(
    rf"\[(?P<time>\d+)\] %(?:Error|Fatal): {_PLACE}"
    r"(?:Assertion failed in (?P<scope>\S+):)?(?P<text>.*)"
)
_VERILATOR_STOP = re.compile(rf"-Info: {_PLACE}(?P<text>Verilog \$stop), ignored")


def first_error(printed_on_icarus: str, log: str) -> str | None:
    """Only the logs show it, because both simulators carry on after an error and exit with 0."""
    found = (
        _ICARUS.search(printed_on_icarus) or _VERILATOR.search(log) or _VERILATOR_STOP.search(log)
    )
    if not found:
        return None
    text = found["text"].strip()
    message = f"{REPORTED}{found['place']}: {text}"
    if time := found.groupdict().get("time"):
        ns = int(time) // 1000
        # The scope ends with a block named after the assertion, which is not part of the instance.
        instance = (found["scope"] or "").removesuffix("." + text.partition(" ")[0])
        where = f", in {instance}" if instance else ""
        message += f" (cycle {ns // CLOCK_NS}, at {ns:,} ns{where})"
    return message


def without_moment(message: str) -> tuple[str, int | None]:
    """The first line of such a message without its time and its instance; and its cycle."""
    line = message.partition("\n")[0]
    found = re.search(r" \(cycle (\d+), at [\d,]+ ns.*\)$", line)
    return (line[: found.start()], int(found[1])) if found else (line, None)
