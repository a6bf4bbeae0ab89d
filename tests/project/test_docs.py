"""Runs what the docs show. A `python` or `sh` block runs here; a `bash` block is a long run."""

import os
import re
import sys

import pytest

from support import BIN, ROOT
from yodann.system.tools import run_tool
from yodann_tb.flow.option_table import options_of

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name_of(page):
    return str(page.relative_to(ROOT))


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python|sh")], ids=name_of)
def test_the_examples_run(page, icarus, tmp_path):
    for entry in ROOT.iterdir():
        if entry.name not in ("build", ".git"):
            (tmp_path / entry.name).symlink_to(entry)
    examples = blocks(page, "python|sh")
    if program := "".join(code for language, code in examples if language == "python"):
        (tmp_path / "page.py").write_text(program)
        run_tool([sys.executable, "page.py"], tmp_path)
    script = "".join(code for language, code in examples if language == "sh")
    run_tool(
        ["bash", "-euo", "pipefail", "-c", script],
        tmp_path,
        {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"},
    )


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_index_leads_to_every_page():
    index = ROOT / "docs" / "README.md"
    linked = {index.parent / target for target in re.findall(r"\]\(([^)#]*)", index.read_text())}
    assert set(index.parent.rglob("*.md")) - linked == {index}


def test_the_code_names_only_pages_that_exist():
    folders = "driver examples models rtl scripts syn tb".split()
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.*")]
    sources = [path for path in files if path.suffix in (".py", ".sv", ".h", ".toml", ".rdl")]
    named = {page for path in sources for page in re.findall(r"docs/\S+\.md", path.read_text())}
    assert named
    assert [page for page in named if not (ROOT / page).exists()] == []


def test_every_make_command_in_the_docs_and_the_workflow_exists():
    listed = run_tool(["make", "-s", "help"], ROOT)
    makefile = (ROOT / "Makefile").read_text().replace("\\\n", "")
    targets = re.search(r"EVERY_TARGET :=(.*)", makefile)[1].split()
    assert [line.split()[0] for line in listed.splitlines()] == targets
    commands = {
        (target, *(f"{name}=1" for name in re.findall(r" (\w+)=", options)))
        for path in [
            *PAGES,
            *(ROOT / ".github" / "workflows").iterdir(),
            ROOT / ".ci" / "run",
            ROOT / ".gitlab-ci.yml",
        ]
        for target, options in re.findall(
            r"(?:^|`|run: |command: |step |  - )make ([a-z][a-z-]*)([^`\n#&|]*)",
            path.read_text(),
            re.M,
        )
    }
    for target, *options in commands:
        assert target in targets
        known = {"PYTHON", *(option.name for option in options_of(target))}
        assert {option[:-2] for option in options} <= known, options
        run_tool(["make", "-n", target, *options], ROOT)


def test_the_manual_has_every_option_of_the_regression():
    page = (ROOT / "docs" / "reference" / "testbench.md").read_text()
    assert [option.name for option in options_of("sim") if f"`{option.name}=" not in page] == []


def test_the_page_on_adding_tests_shows_the_example():
    example = (ROOT / "examples" / "my_tests.py").read_text()
    shown = blocks(ROOT / "docs" / "guides" / "add-a-test.md", "python")
    assert shown
    assert all(code in example for _, code in shown)


def test_excerpts_are_the_examples_own_lines():
    examples = [path.read_text() for path in (ROOT / "examples").rglob("*.py")]
    shown = [code for page in PAGES for _, code in blocks(page, "py")]
    assert shown
    for code in shown:
        assert any(code in example for example in examples), code


@pytest.mark.slow
def test_the_digits_example():
    output = run_tool([sys.executable, ROOT / "examples" / "digits.py"])
    accuracy = {
        name: float(value) for name, value in re.findall(r"^(\w+): ([\d.]+)%", output, re.M)
    }
    assert accuracy["float"] > 96
    assert abs(accuracy["exact"] - accuracy["float"]) < 0.6
    assert abs(accuracy["paper"] - accuracy["float"]) < 2
