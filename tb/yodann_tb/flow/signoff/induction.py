"""The step of an induction, one assertion at a time.

SymbiYosys asks about all assertions at once, which takes the solver thirty times as long on the
chip. Here all the assertions are assumed to hold in one state. Each is then proved to hold in the
next state, with the help of those that were proved before it.
"""

import re
from pathlib import Path

from yodann.system.files import read_text, write_text
from yodann.system.tools import ToolError, find_program, run_tool


def unproved_step(model: Path, seconds: int) -> str | None:
    """What stops the induction, or None. The model is from Yosys's `write_smt2`, and is flat."""
    text = read_text(model)
    (top,) = re.findall(r"^; yosys-smt2-module (\S+)", text, re.M)
    numbered = re.findall(r"^; yosys-smt2-assert (\d+) (\S+)", text, re.M)
    goals = [(name, f"(|{top}_a {number}| next)") for number, name in numbered]
    goals.append(("an assertion with no name", f"(|{top}_a| next)"))
    script = ["(set-logic QF_AUFBV)", text]
    for state in ("now", "next"):
        script += [f"(declare-fun {state} () |{top}_s|)", f"(assert (|{top}_u| {state}))"]
    script += [f"(assert (|{top}_a| now))", f"(assert (|{top}_t| now next))"]
    for _, goal in goals:
        script.append(f"(push 1) (assert (not {goal})) (check-sat) (pop 1) (assert {goal})")
    step = model.with_name("step.smt2")
    write_text(step, "\n".join(script))
    answers = run_tool([find_program("yices-smt2"), "--incremental", f"--timeout={seconds}", step])
    if not re.fullmatch(rf"((sat|unsat|unknown)\n){{{len(goals)}}}", answers):
        raise ToolError(f"Yices gave no answer to {step}: {answers[-300:]}")
    for (name, _), answer in zip(goals, answers.split(), strict=True):
        if answer != "unsat":
            return f"{name} {'fails' if answer == 'sat' else 'timed out'}"
    return None
