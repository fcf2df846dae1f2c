"""The front door: what it offers, how fast it opens, and files that hide our packages."""

import ast
import os
import pydoc
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest

import perturblab

ROOT = Path(__file__).resolve().parents[1]
PACKAGES = ("analysis", "controller", "daq", "protocols", "rigs")


def python(folder, *arguments):
    return subprocess.run(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        capture_output=True,
        encoding="utf-8",
    )


def test_type_checkers_dir_and_help_see_the_same_names():
    tree = ast.parse((ROOT / "perturblab.py").read_text(encoding="utf-8"))
    typed = next(node for node in tree.body if isinstance(node, ast.If)).body
    homes = {alias.name: node.module for node in typed for alias in node.names}
    assert sorted(homes) == dir(perturblab) == perturblab.__all__
    page = pydoc.plain(pydoc.render_doc(perturblab))
    for name, home in homes.items():
        assert getattr(perturblab, name) is getattr(import_module(home), name)
        assert f"{name}(" in page
    assert not hasattr(perturblab, "lode")


def test_the_import_loads_no_library_and_a_labs_folders_do_no_harm(tmp_path):
    for name in PACKAGES:
        (tmp_path / name).mkdir()
        (tmp_path / name / "mine.py").touch()
    code = (
        "import sys, perturblab; assert not {'numpy', 'controller'} & set(sys.modules);"
        "print(perturblab.check('ascending').max_trials)"
    )
    done = python(tmp_path, "-c", code)
    assert done.stdout.strip().isdecimal(), done.stderr


@pytest.mark.parametrize("file", [*(f"{name}.py" for name in PACKAGES), "analysis/__init__.py"])
def test_a_file_that_hides_ours_is_named_and_not_run(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('it ran')")
    done = python(tmp_path, "-c", "import perturblab")
    assert f"ImportError: {tmp_path / Path(file).parts[0]}: hides" in done.stderr
    assert "Rename it" in done.stderr and not done.stdout


@pytest.mark.parametrize("start", ["-m perturblab", "perturblab"])
def test_the_command_says_so_without_a_traceback(tmp_path, start):
    (tmp_path / "analysis.py").touch()
    (tmp_path / "perturblab").write_text("from perturblab import _main; _main()")  # as pip's
    done = python(tmp_path, *start.split(), "--help")
    assert done.returncode == 2
    assert done.stderr.startswith(f"Error: {tmp_path / 'analysis.py'}: hides")


def test_a_notebook_that_moves_to_such_a_folder_is_told_too(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "analysis.py").touch()
    done = python(tmp_path, "-c", "import os, perturblab; os.chdir('study'); perturblab.load")
    assert "analysis.py: hides" in done.stderr
