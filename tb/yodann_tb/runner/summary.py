"""A regression's results as a table for people, and as JUnit for CI."""

import re
from pathlib import Path

from junitparser import Failure, JUnitXml, Skipped, TestCase, TestSuite

from yodann.cli.console import print_table
from yodann.system.files import replacing
from yodann_tb.runner.results import Regression, Result, percent_hit

_FAILURES_SHOWN = 5
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def explain(result: Result) -> str:
    """A failure's message, ending with the command to replay it."""
    replay = f"\nReplay: {result.replay}" if result.replay not in result.message else ""
    return result.message + replay


def print_summary(regression: Regression, runs: Path) -> None:
    by_test: dict[str, list[Result]] = {}
    for result in regression.results:
        by_test.setdefault(result.test, []).append(result)

    def row(name: str, results: list[Result]) -> list[object]:
        statuses = {result.status for result in results}
        hits = Regression(regression.setup, results, {}).hits
        return [
            name,
            "FAIL" if "failed" in statuses else "pass" if "passed" in statuses else "skip",
            *(sum(getattr(r.tally, key) for r in results) for key in ("jobs", "words", "cycles")),
            f"{percent_hit(hits):.1f}%" if hits else "",
            f"{sum(result.seconds for result in results):.1f}",
        ]

    print_table(
        ["test", "result", "jobs", "words", "cycles", "coverage", "seconds"],
        [row(name, results) for name, results in by_test.items()],
        total=row("all", regression.results),
    )
    for result in regression.results:
        if result.status == "skipped":
            print(f"{result.test} was skipped: {result.message}")
    for result in [r for r in regression.results if r.status == "failed"][:_FAILURES_SHOWN]:
        print(f"\n{result.test}, seed {result.seed}: {explain(result)}")
        if (folder := runs / f"{result.test}-{result.seed}").is_dir():
            print(f"Log: {folder / 'sim.log'}")
    print(", ".join(f"{regression.count(s)} {s}" for s in ("passed", "failed", "skipped")))


def write_junit(regression: Regression, path: Path) -> None:
    suite = TestSuite(f"yodann on {regression.setup.simulator}, {regression.setup.chip}")
    for result in regression.results:
        name = result.test + f"[seed {result.seed}]" * (len(regression.setup.seeds) > 1)
        case = TestCase(name, f"yodann.{regression.setup.simulator}", round(result.seconds, 3))
        tally = result.tally
        case.system_out = _NOT_IN_XML.sub(
            "",
            f"seed {result.seed}: {tally.jobs} jobs, {tally.words} words, {tally.cycles} cycles\n"
            + result.log,
        )
        if result.status == "failed":
            case.result = [Failure(_NOT_IN_XML.sub("", explain(result)))]
        elif result.status == "skipped":
            case.result = [Skipped(result.message)]
        suite.add_testcase(case)
    document = JUnitXml()
    document.add_testsuite(suite)
    document.update_statistics()
    with replacing(path) as draft:
        document.write(str(draft), pretty=True)
