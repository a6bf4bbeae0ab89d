"""A module that one process imports for many."""

import os
import subprocess
import sys

import pytest

from yodann.system.preloaded import Server

MODULE = """
import os
IMPORTER, calls = os.getpid(), []
def count(): calls.append(1); return len(calls), IMPORTER
def fail(): raise KeyError("the cause")
"""


@pytest.fixture
def client(tmp_path):
    (tmp_path / "slow.py").write_text(MODULE)
    server = Server("slow")

    def run(code):
        program = f"import os, sys\nfrom yodann.system.preloaded import preloaded\n{code}"
        env = os.environ | {"PYTHONPATH": str(tmp_path)}
        with server.connect(env) as socket:
            options = {"env": env, "pass_fds": [socket.fileno()], "capture_output": True}
            done = subprocess.run([sys.executable, "-c", program], **options, check=False)
        return (done.stdout + done.stderr).decode().strip()

    return run


def test_clients_share_the_import_and_no_state(client):
    code = "preloaded('slow').count(); print(*preloaded('slow').count(), 'slow' in sys.modules)"
    first, second = client(code), client(code)
    assert first == second
    assert first.split()[::2] == ["2", "False"]


def test_an_exception_keeps_its_traceback(client):
    assert ", in fail\n" in client("preloaded('slow').fail()")


def test_a_client_that_has_patched_the_module_gets_its_patch(client):
    assert client("import slow; slow.count = lambda: 7; print(preloaded('slow').count())") == "7"


@pytest.mark.slow
def test_a_test_of_the_chip_imports_neither_torch_nor_the_other_tests(tb, tmp_path):
    (tmp_path / "light.py").write_text(
        "import sys, pyuvm\nfrom yodann_tb.tests import shapes\n"
        "@pyuvm.test()\nclass Light(shapes.Smoke):\n"
        "    def check_phase(self):\n"
        "        assert not {'torch', 'yodann_tb.tests.units'} & set(sys.modules)\n"
    )
    assert "1 passed" in tb("--extra", "light.py", "--test", "Light").stdout
