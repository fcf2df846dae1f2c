import ast
import re
from dataclasses import asdict
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import pytest
from matplotlib import pyplot

from analysis import Settings
from protocols.schema import Protocol
from protocols.settings_file import parse_settings
from tests.lab import protocol_text

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


def test_the_example_protocols_load():
    page = (ROOT / "docs" / "protocols.md").read_text(encoding="utf-8")
    examples = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert [parse_settings(Protocol, text, "example").settings.name for text in examples] == [
        "both ways",
        "four ways, mixed",
        "with ratings",
        "mobility",
        "two moves",
        "near the threshold",
        "three good in four",
    ]


OURS = ("perturblab", "analysis", "controller", "daq", "protocols", "rigs")
FILE_ENDINGS = ("md", "py", "st", "yaml", "csv", "json", "exe")


def python_in(page):
    text = page.read_text(encoding="utf-8")
    return [text] if page.suffix == ".py" else re.findall(r"```python\n(.*?)```", text, re.DOTALL)


def is_module(name):
    try:
        return find_spec(name) is not None
    except ModuleNotFoundError:
        return False


def taught_names(page):
    """What a page imports, names in full, or names in a paragraph beside its module."""
    for node in (node for code in python_in(page) for node in ast.walk(ast.parse(code))):
        if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in OURS:
            yield from ((node.module, alias.name) for alias in node.names)
    for paragraph in page.read_text(encoding="utf-8").split("\n\n"):
        for name in re.findall(rf"(?<![\w/.-])(?:{'|'.join(OURS)})(?:\.\w+)+", paragraph):
            module, _, last = name.rpartition(".")
            if not is_module(name):
                if last not in FILE_ENDINGS:
                    yield module, last
            else:
                words = re.findall(r"`(\w+)[`(]", paragraph)
                yield from ((name, w) for w in words if callable(vars(import_module(name)).get(w)))


@pytest.mark.parametrize("page", [*PAGES, *ROOT.glob("docs/examples/*.py")], ids=lambda p: p.name)
def test_every_name_that_the_docs_teach_is_public(page):
    def is_public(module, name):
        thing = getattr(import_module(module), name)
        homes = [import_module(one) for one in (module, module.rpartition(".")[0]) if one]
        return any(name in getattr(h, "__all__", ()) and getattr(h, name) is thing for h in homes)

    assert [taught for taught in taught_names(page) if not is_public(*taught)] == []


def test_names_are_found_in_code_and_in_prose():
    found = {name for page in PAGES for _, name in taught_names(page)}
    assert {"read_recording", "load_study", "run_study", "tug_figure", "paired_t"} <= found


def test_the_table_of_settings_has_every_default():
    page = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    section = page.partition("## Other settings")[2].partition("\n## ")[0]
    listed = {}
    for names, values in re.findall(r"^\| (`.*?) \| (.*?) \|", section, re.MULTILINE):
        listed |= zip(re.findall(r"\w+", names), map(float, values.split(",")), strict=True)
    assert listed == asdict(Settings())


def test_the_notebook_examples_run(tmp_path, monkeypatch):
    """In a lab whose own ascending protocol is short."""
    (tmp_path / "protocols").mkdir()
    (tmp_path / "protocols" / "ascending.yaml").write_text(protocol_text([1.0, 2.0, 3.0]))
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    made = {}
    for code in python_in(ROOT / "docs" / "python.md"):
        exec(code, made)
    assert list(made["table"]["number"]) == [1, 2, 3] and made["table"]["valid"].all()
    assert made["time_s"].shape == made["pitch_deg_s"].shape
    assert {made["peaks"].number, made["signals"].number} <= set(pyplot.get_fignums())
    assert "cutoff_hz=20" in Path("reports/S01-20hz/report.html").read_text(encoding="utf-8")
    assert list(made["by_series"]["subject"]) == ["S01"]
    assert list(made["moves"]["accel_m_s2"]) == [1.0, 2.0, 3.0]
    exec(python_in(PAGES[0])[0], made)
    assert made["figure"].axes
    pyplot.close("all")
