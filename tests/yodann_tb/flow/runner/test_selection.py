"""Choosing tests by pattern, by tag and from a file; and grouping their failures."""

import pytest

from yodann_tb.flow.runner.catalog import find_tests
from yodann_tb.flow.runner.causes import cause_of
from yodann_tb.flow.runner.selection import select_runs

TESTS = find_tests()


def chosen(*lists, tags=(), seeds=(1,)):
    return select_runs(TESTS, lists, tags, seeds)


def test_patterns_and_tags():
    assert chosen("slow_stream?,Smoke") == [("SlowStream0", 1), ("SlowStream1", 1), ("Smoke", 1)]
    assert chosen("*Stall*", tags=["SMOKE", "dense"]) == [("AllStall", 1), ("DenseStalls", 1)]
    assert ("ClockGate", 2) in chosen(tags=["units"], seeds=(1, 2))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_tests_with_their_seeds(tmp_path, encoding):
    path = tmp_path / "my list.txt"
    path.write_text("# mine\n\nsmoke 7\nSmoke,\t9  # again\nPadding\n", encoding, newline="\r\n")
    assert chosen(f"@{path}", seeds=(3,)) == [("Padding", 3), ("Smoke", 7), ("Smoke", 9)]


@pytest.mark.parametrize(
    ("lists", "tags", "text", "message"),
    [
        (["Zebra*"], [], "", r"no test named 'Zebra\*'"),
        ([], ["smok"], "", "no test has the tag 'smok'; the tags are: .*smoke"),
        (["Smoke"], ["units"], "", "none of the chosen tests has the tag units"),
        (["@list"], [], "Smoke\nSmok 1", "list:2: a line has one test.*no test named 'Smok'"),
        (["@list"], [], "# nothing", "list names no test"),
        (["./list"], [], "", "write @./list"),
        (["@absent"], [], "", "absent: No such file"),
    ],
)
def test_a_choice_of_nothing_is_refused(in_tmp_path, tmp_path, lists, tags, text, message):
    (tmp_path / "list").write_text(text)
    with pytest.raises(ValueError, match=message):
        chosen(*lists, tags=tags)


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (
            "cycle 9: job 0 (…): channel 2, row 1, column 0: expected -5, got 3 (1 of",
            "a wrong word",
        ),
        ("cycle 16383: hang: no word has moved for 8192 cycles", "a hang"),
        ("stream in, cycle 4: valid fell before the word was taken", "a broken handshake"),
        (
            "yodann_sop.sums_o, pixels [1, 2]: expected 01, got 10",
            "a wrong value on yodann_sop.sums_o",
        ),
        ("mine.py:12: got 0x1f and -3 in /tmp/a1 [4, 5]", "mine.py:12: got N and N in … …"),
        (
            "the RTL reported: chk.sv:2: 7 is odd (cycle 0, at 5 ns, in yodann.u[3])",
            "the RTL reported: chk.sv:2: N is odd",
        ),
        (
            "the RTL reported: a b.sv:2: 9 is odd\nThen: cycle 3: hang:",
            "the RTL reported: a b.sv:2: N is odd",
        ),
    ],
)
def test_a_cause_is_the_message_without_its_values(message, cause):
    assert cause_of(message) == cause
