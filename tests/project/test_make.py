"""The Makefile, in a copy whose .venv holds stand-ins that print their arguments."""

import os
import shutil
import subprocess
import sys
import venv

import pytest

from support import ROOT

FLOW = "tb/yodann_tb/flow"
PIP = """#!/bin/sh
[ "$1" = config ] && { echo "$PIP_SETTINGS"; exit; }
echo "$@" >> pip.log
case "$*" in *--index-url*) exit "${CPU_STATUS:-0}";; *) exit "${PYPI_STATUS:-0}";; esac
"""


@pytest.fixture
def make(tmp_path):
    for name in ("Makefile", "pyproject.toml", "requirements.txt"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    for name in ("options.toml", "option_table.py", "runner/output_folder.py"):
        (tmp_path / FLOW / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / FLOW / name, tmp_path / FLOW / name)
    venv.create(tmp_path / ".venv", symlinks=True)
    for name, text in (("pip", PIP), ("yodann-tb", '#!/bin/sh\necho "ran $*$WAVES"\n')):
        (tmp_path / ".venv" / "bin" / name).write_text(text)
        (tmp_path / ".venv" / "bin" / name).chmod(0o755)

    def run(line, **env):
        return subprocess.run(
            ["make", "-s", *line.split()],
            cwd=tmp_path,
            env={"PATH": os.environ["PATH"], **env},
            capture_output=True,
            text=True,
            check=False,
        )

    return run


def ran(done):
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()[-1].removeprefix("ran ")


NEAR_MISSES = {
    "sim TEST": "TESTS test Test TSET TESR TST TESTCASE TEST_NAME",
    "sim SIM": "SIMULATOR sim SIN",
    "sim SEED": "SED SEEED RANDOM_SEED",
    "coverage CHANNELS": "CHANNEL CHANELS CHAN NUM_CH NumCh N_CHANNELS",
    "sim EXTRA": "EXTRAS EXTRA_TESTS",
    "sim WAVES": "WAVE WAVEFORMS",
    "sim MULTI_KERNEL": "MULTIKERNEL MULTI-KERNEL MultiKernel",
    "sim LATCH_MEM": "LATCH LATCH_MEMORY",
    "merge OUT": "OUTPUT OUT_DIR",
    "test NO_SKIPS": "NOSKIP",
    "soak DURATION": "SECONDS",
    "formal PROOF": "PROOFS",
    "mutate FILES": "FILE",
    "paper NETWORKS": "NETWORK NETS",
    "synth LIBERTY": "LIB",
    "synth CONFIGS": "CONFIG CONFIGURATIONS",
    "bench REPEATS": "REPEAT",
    "list PYTHON": "PYHTON python",
}


@pytest.mark.parametrize("case", NEAR_MISSES)
def test_a_near_miss_is_refused_before_the_set_up(make, tmp_path, case):
    target, meant = case.split()
    for name in NEAR_MISSES[case].split():
        done = make(f"{target} {name}=1")
        assert done.returncode
        assert f"there is no option {name}; did you mean {meant}" in done.stderr
    assert not (tmp_path / "pip.log").exists()


@pytest.mark.parametrize(
    "line", ["sim COUNT=3", "soak TEST=x", "test TEST=x", "clean OUT=x", "SEED=1", "formal WAVE=1"]
)
def test_what_a_target_would_ignore_is_refused(make, line):
    done = make(line)
    assert done.returncode
    assert line.split()[-1].split("=")[0] in done.stderr.splitlines()[0]


def test_a_mistake_is_refused_before_there_is_an_environment(make, tmp_path):
    shutil.rmtree(tmp_path / ".venv")
    assert "did you mean TEST?" in make(f"sim TESTS=Smoke PYTHON={sys.executable}").stderr
    assert "absent is missing" in make("sim PYTHON=absent").stderr
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize(("minor", "problem"), [(15, "is too new"), (10, "is too old")])
@pytest.mark.parametrize("has_environment", [False, True])
def test_an_unsupported_python_is_refused_by_name(make, tmp_path, minor, problem, has_environment):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "sitecustomize.py").write_text(
        f"import sys; sys.version_info = (3, {minor}, 0, 'final', 0)"
    )
    if not has_environment:
        shutil.rmtree(tmp_path / ".venv")
    done = make(f"sim PYTHON={sys.executable}", PYTHONPATH=str(tmp_path / "site"))
    assert done.returncode
    assert done.stderr.startswith(f"Python 3.{minor} {problem}")
    assert "Python 3.11 to 3.14" in done.stderr
    assert ("Remove .venv" in done.stderr) == has_environment
    assert (tmp_path / ".venv").exists() == has_environment
    assert not (tmp_path / "pip.log").exists()


def test_options_become_flags_and_other_variables_pass(make):
    others = (
        "FOO V CC CXX CXXFLAGS EXTRA_CFLAGS LIBS OPT DESTDIR PREFIX PYTHON PYTHONHASHSEED DEBUG CI "
        "VERILATOR VERILATOR_ROOT YODANN_DATA YODANN_CACHE PIP_DEFAULT_TIMEOUT TMPDIR BUILD_ID"
    )
    done = make("sim MULTI_KERNEL=0 WAVES=1 COUNT= " + " ".join(f"{n}=1" for n in others.split()))
    assert (ran(done), done.stderr) == ("sim --multi-kernel=0 --waves=1", "")
    assert ran(make("sim soak TEST=x DURATION=5")) == "soak --seconds=5"


def test_a_new_option_is_one_entry(make, tmp_path):
    with (tmp_path / FLOW / "options.toml").open("a") as table:
        table.write('[[option]]\nname = "MY_MOOD"\ntargets = ["soak"]\nkind = "text"\nhelp = ""\n')
    assert ran(make("soak MY_MOOD=fine")) == "soak --my-mood=fine"
    assert "did you mean MY_MOOD?" in make("soak MYMOOD=1").stderr
    assert "MY_MOOD is not an option of this target" in make("sim MY_MOOD=1").stderr
    assert "MY_MOOD=" in make("help").stdout


@pytest.mark.parametrize(
    ("line", "settings", "stays"),
    [
        ("sim TESTS=Smoke", {}, False),
        ("coverage NO_SKIPS=never", {}, False),
        ("merge", {"PYPI_STATUS": "1"}, False),  # the set-up fails
        ("-n sim", {}, True),
        ("list TESTS=Smoke", {}, True),
        ("sim TESTS=Smoke OUT=other", {}, True),
    ],
)
def test_a_make_that_fails_before_its_command_leaves_no_pass(make, tmp_path, line, settings, stays):
    (tmp_path / "build").mkdir()
    (junit := tmp_path / "build" / "results.xml").write_text("<testsuites/>")
    make(line, **settings)
    assert junit.exists() == stays


def test_a_switch_is_read_or_refused(make):
    for value in ("0", "no", "False", "OFF", ""):
        assert ran(make(f"mutate KEEP_KILLS={value}")) == "mutate"
    for value in ("1", "yes", "TRUE"):
        assert ran(make(f"merge NO_SKIPS={value}")) == "merge --no-skips"
    assert "NO_SKIPS is 'never'; it must be 1 or 0" in make("sim NO_SKIPS=never").stderr


def test_options_from_the_environment_are_named(make):
    done = make("sim TEST=Smoke", SEED="3", NO_SKIPS="1", TEST="Other", COUNT="7")
    assert ran(done) == "sim --test=Smoke --seed=3 --no-skips"
    assert done.stderr == "make sim: taking SEED=3 NO_SKIPS=1 from the environment\n"
    done = make("sim", TESTS="Smoke")
    assert ran(done) == "sim"
    assert "ignoring TESTS" in done.stderr


def test_the_path_is_not_taken_for_a_misspelt_option(make):
    assert make("mutate FILES=rtl/engine").stderr == ""
    assert ran(make(f"sim PATH={os.environ['PATH']}")) == "sim"


def test_a_parent_makes_variables_pass(make, tmp_path):
    (tmp_path / "parent.mk").write_text("all:\n\t$(MAKE) sim $(OWN)\n")
    done = make("-f parent.mk TESTS=unit COUNT=3 SEED=5")
    assert ran(done) == "sim --seed=5"
    assert "taking SEED=5 and ignoring TESTS" in done.stderr
    assert "did you mean TEST?" in make("-f parent.mk OWN=TESTS=Smoke").stderr


@pytest.mark.parametrize("status", ["0", "1"])
def test_torchs_cpu_build_is_tried_first(make, tmp_path, status):
    done = make("formal", PIP_SETTINGS="global.timeout='60'", CPU_STATUS=status)
    assert ran(done) == "formal"
    assert ("Taking Torch from PyPI" in done.stdout) == (status == "1")
    torch, package = (tmp_path / "pip.log").read_text().splitlines()
    assert torch.startswith("install --quiet -c requirements.txt")
    assert torch.endswith("/whl/cpu torch")
    assert package == "install --quiet -c requirements.txt -e .[formal]"


@pytest.mark.parametrize(
    "setting", ["global.index-url", ":env:.extra-index-url", "install.no-index", ":env:.find-links"]
)
def test_a_configured_pip_is_left_to_it(make, tmp_path, setting):
    assert ran(make("sim", PIP_SETTINGS=f"global.timeout='60'\n{setting}='x'")) == "sim"
    assert (tmp_path / "pip.log").read_text() == "install --quiet -c requirements.txt -e .\n"


def test_an_installed_torch_is_kept(make, tmp_path):
    (packages,) = tmp_path.glob(".venv/lib/*/site-packages")
    (packages / "torch.py").touch()
    assert ran(make("sim")) == "sim"
    assert "torch" not in (tmp_path / "pip.log").read_text()


def test_a_failed_install_is_tried_again(make):
    assert make("sim", PYPI_STATUS="1").returncode
    assert "Setting up" in make("sim").stdout
    assert "Setting up" not in make("sim").stdout


@pytest.mark.parametrize("failing", ["none", "test", "test-all", "formal", "coverage", "sim"])
def test_ci_ignores_leftovers_and_fails_with_any_step(make, tmp_path, failing):
    shutil.copytree(ROOT / ".ci", tmp_path / ".ci")
    (tools := tmp_path / "tools").mkdir()
    script = f"""#!/bin/sh
        echo "made $1 with [$TEST$SHARD$MAKEFLAGS] $NO_SKIPS"
        [ "$1" != {failing} ]"""
    for name in ("make", "iverilog", "sta", "g++", "perl", "git"):
        (tools / name).write_text(script)
        (tools / name).chmod(0o755)
    path = f"{tools}{os.pathsep}{os.environ['PATH']}"
    env = {"PATH": path, "TEST": "Smoke", "SHARD": "1/9", "MAKEFLAGS": "-i"}
    done = subprocess.run(
        tmp_path / ".ci/run", env=env, capture_output=True, text=True, check=False
    )
    assert (done.returncode == 0) == (failing == "none"), done.stderr
    assert f"made {failing.replace('none', 'paper')} with [] 1" in done.stdout
