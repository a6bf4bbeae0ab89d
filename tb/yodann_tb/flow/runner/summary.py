"""A regression's results as a table for people, and as JUnit for CI."""

import re
from pathlib import Path
from xml.etree import ElementTree

from junitparser import Error, Failure, JUnitXml, Skipped, TestCase, TestSuite

from yodann.cli.console import print_table
from yodann.system.files import replacing
from yodann_tb.flow.runner.causes import group_failures
from yodann_tb.flow.runner.merging import CONTRIBUTION_HEADINGS, contributions
from yodann_tb.flow.runner.results import Regression, Result, percent, run_folder

_OTHERS_NAMED = 8
_OUTCOMES = {"failed": Failure, "skipped": Skipped}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def explain(result: Result) -> str:
    """A failure's message, ending with the command to replay it."""
    replay = f"\nReplay: {result.replay}" if result.replay not in result.message else ""
    return result.message + replay


def _verdict(results: list[Result]) -> str:
    """One word for these runs. A run that was interrupted is an error, and not a failure."""
    statuses = {result.status for result in results if not result.interrupted}
    if "failed" in statuses:
        return "FAIL"
    if any(result.interrupted for result in results):
        return "ERROR"
    return "pass" if "passed" in statuses else "skip"


def print_summary(regression: Regression, out: Path | None) -> None:
    """`out` is the folder with the logs, if they are this regression's."""
    by_test: dict[str, list[Result]] = {}
    for result in regression.results:
        by_test.setdefault(result.test, []).append(result)

    def row(name: str, results: list[Result]) -> list[object]:
        covered, bins = Regression(regression.setup, results, {}).covered()
        return [
            name,
            _verdict(results),
            sum(result.tally.jobs for result in results),
            sum(result.tally.words for result in results),
            sum(result.tally.cycles for result in results),
            f"{percent(covered, bins):.1f}%" if bins else "",
            f"{sum(result.seconds for result in results):.1f}",
        ]

    print_table(
        ["test", "result", "jobs", "words", "cycles", "coverage", "seconds"],
        [row(name, results) for name, results in by_test.items()],
        total=row("all", regression.results),
    )
    if regression.parts:
        print()
        print_table(CONTRIBUTION_HEADINGS, contributions(regression))
    for result in regression.results:
        if result.status == "skipped":
            print(f"{result.test} was skipped: {result.message}")
    for sentence in regression.not_checked:
        print(sentence)
    for cause, failures in group_failures(regression.results):
        first = failures[0]
        runs = f"{len(failures)} runs" if len(failures) > 1 else "1 run"
        print(f"\n{runs} failed: {cause}")
        print(f"{first.test}, seed {first.seed}: {explain(first)}")
        if first.origin:
            print(f"From: {first.origin}")
        if out and (log := run_folder(out, first.test, first.seed) / "sim.log").is_file():
            print(f"Log: {log}")
        if rest := [f"{result.test} (seed {result.seed})" for result in failures[1:]]:
            more = f", and {len(rest) - _OTHERS_NAMED} more" if len(rest) > _OTHERS_NAMED else ""
            print(f"That is the shortest run. The others: {', '.join(rest[:_OTHERS_NAMED])}{more}")
    for problem in regression.problems:
        print(f"The run fails: {problem}")
    print(", ".join(f"{regression.count(s)} {s}" for s in ("passed", "failed", "skipped")))


def write_junit(regression: Regression, path: Path) -> None:
    document = JUnitXml()
    parts = regression.parts or [regression]
    for part in parts:
        setup = part.setup
        origin = f" ({part.name})" if regression.parts else ""
        suite = TestSuite(xml_text(f"yodann on {setup.simulator}, {setup.chip}{origin}"))
        for result in part.results:
            name = f"{result.test}[seed {result.seed}]" if len(setup.seeds) > 1 else result.test
            suite.add_testcase(_case(result, name, f"yodann.{setup.simulator}{origin}"))
        if regression.problems and part is parts[-1]:
            whole = Result("the run as a whole", 0, "failed", "\n".join(regression.problems), "")
            suite.add_testcase(_case(whole, whole.test, "yodann"))
        document.add_testsuite(suite)
    document.update_statistics()
    # junitparser's own indenting turns the line breaks of a message into spaces.
    tree = ElementTree.ElementTree(ElementTree.fromstring(document.tostring()))
    ElementTree.indent(tree)
    with replacing(path) as draft:
        tree.write(draft, encoding="utf-8", xml_declaration=True)


def _case(result: Result, name: str, classname: str) -> TestCase:
    case = TestCase(xml_text(name), xml_text(classname), round(result.seconds, 3))
    tally = result.tally
    case.system_out = xml_text(
        f"seed {result.seed}: {tally.jobs} jobs, {tally.words} words, {tally.cycles} cycles\n"
        + "".join(f"{sentence}\n" for sentence in tally.not_checked)
        + result.log
    )
    if result.status != "passed":
        message = xml_text(explain(result) if result.status == "failed" else result.message)
        kind = Error if result.interrupted else _OUTCOMES[result.status]
        outcome = kind(message)
        outcome.text = message  # GitLab shows only this, and others only the attribute
        case.result = [outcome]
    return case


def xml_text(text: str) -> str:
    return _NOT_IN_XML.sub("", text)
