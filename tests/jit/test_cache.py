"""The cache of compiled kernels, on a toy package that has our compiler."""

import io
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from sklearn_rankcover import _jit
from sklearn_rankcover._jit import notice

TOY = {
    "__init__.py": "",
    "constants.py": "STEP = 1\n",
    "parts/__init__.py": "",
    "parts/inner.py": """
from .._jit.compiler import kernel
from ..constants import STEP

@kernel
def step(x):
    return x + STEP
""",
    "parts/outer.py": """
from .._jit.compiler import kernel
from . import inner

@kernel
def twice(x):
    return 2 * inner.step(x)
""",
}
CALL = """
from toy.parts.outer import twice
print(twice(10), "cached" if twice.stats.cache_hits else "compiled")
"""


@pytest.fixture
def toy(tmp_path):
    package = tmp_path / "toy"
    skipped = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(_jit.__file__).parent, package / "_jit", ignore=skipped)
    (package / "parts").mkdir()
    for name, source in TOY.items():
        (package / name).write_text(source)
    return package


def run(toy, code=CALL, **variables):
    variables = (
        {"NUMBA_DISABLE_JIT": "0"}
        | variables
        | {"NUMBA_CACHE_DIR": str(toy.parent / "cache")}
    )
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=toy.parent,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert done.stderr == ""
    return done.stdout.strip()


def cached_files(toy, pattern="*.nb?"):
    return sorted((toy.parent / "cache").rglob(pattern))


@pytest.mark.slow
def test_a_kernel_is_compiled_again_when_another_module_changes(toy):
    assert run(toy) == "22 compiled"
    n_files = len(cached_files(toy))
    assert run(toy) == "22 cached"
    (toy / "constants.py").write_text("STEP = 2\n")
    assert run(toy) == "24 compiled"
    assert len(cached_files(toy)) == n_files


@pytest.mark.slow
def test_a_damaged_cache_is_mended(toy):
    run(toy)
    for pattern in "*.nbi", "*.nbc":
        for file in cached_files(toy, pattern):
            file.write_bytes(file.read_bytes()[:40])
        assert run(toy) == "22 compiled"
    assert run(toy) == "22 cached"


@pytest.mark.slow
def test_a_file_of_another_signature_is_not_run(toy):
    run(toy, CALL + "twice(0.5)")
    of_integers, of_floats = cached_files(toy, "outer*.nbc")
    shutil.copy(of_floats, of_integers)
    assert run(toy) == "22 compiled"


@pytest.mark.slow
def test_a_full_disk_neither_fails_nor_revives_old_code(toy):
    pytest.importorskip("resource")
    run(toy)
    (toy / "constants.py").write_text("STEP = 2\n")
    # Room for the index, which is written first, but not for the code.
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    why = "import toy._jit.cache as c; print(c.unsaved[0])"
    assert run(toy, limit + CALL + why).startswith("24 compiled\n[Errno 27]")
    assert run(toy) == "24 compiled"


def test_kernels_run_as_python_where_jit_is_disabled(toy):
    code = "from toy.parts.outer import twice; print(twice(10))"
    assert run(toy, code, NUMBA_DISABLE_JIT="1") == "22"
    assert not cached_files(toy)


@pytest.mark.parametrize(
    ("place", "n_lines"), [("terminal", 1), ("notebook", 1), ("log", 0), ("worker", 0)]
)
def test_compiling_is_announced_once_and_only_to_a_person(monkeypatch, place, n_lines):
    stream = io.StringIO()
    stream.isatty = lambda: place in ("terminal", "worker")
    shell = SimpleNamespace(kernel=object()) if place == "notebook" else None
    monkeypatch.setitem(
        sys.modules, "IPython", SimpleNamespace(get_ipython=lambda: shell)
    )
    if place == "worker":
        monkeypatch.setattr("multiprocessing.parent_process", object)
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(notice, "_due", True)
    notice.announce_compiling()
    notice.announce_compiling()
    assert stream.getvalue().count("is compiling") == n_lines


@pytest.mark.slow
def test_only_a_miss_is_announced(toy):
    terminal = "import sys; sys.stderr = sys.stdout; sys.stdout.isatty = lambda: True"
    assert run(toy, terminal + CALL).count("is compiling") == 1
    assert run(toy, terminal + CALL) == "22 cached"
