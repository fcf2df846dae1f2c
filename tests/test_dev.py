import pytest

import dev

PYPROJECT = """
build-system.requires = ["hatchling>=1.25"]
[project]
dependencies = ["a>=2.7,<3", "b>=1; python_version >= '3.11'"]
[project.optional-dependencies]
web = ["c>=15"]
all = ["perturblab[web]"]
test = ["perturblab[all]", "peer", "pytest>=8"]
"""


def test_lower_bounds_become_exact_versions():
    pins = ["hatchling==1.25", "a==2.7,<3", "b==1; python_version >= '3.11'", "c==15", "pytest==8"]
    assert dev.lowest_versions(PYPROJECT) == pins


def test_a_library_with_no_lower_bound_is_refused():
    with pytest.raises(SystemExit, match="lower bound first for b;"):
        dev.lowest_versions(PYPROJECT.replace("b>=1", "b"))
