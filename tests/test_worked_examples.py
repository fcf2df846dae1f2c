"""Two worked examples, run as their pages say. The pages' numbers must be those that come out."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot

import perturblab
from daq.formats import read_table
from tests import manual_lab
from tests.test_docs import ROOT
from tests.test_docs_examples import FENCED, WORKED

PAPERS, WIRELESS = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in WORKED)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    manual_lab.hurry(monkeypatch)
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def follow(page, monkeypatch):
    """Do what each block of a page says, and return what its perturblab commands printed."""
    printed = []
    for language, block in FENCED.findall(page):
        if language == "python":
            exec(block, {})
        elif language == "yaml":
            Path(re.search(r"Save this as `(.*?)`", page)[1]).write_text(block, encoding="utf-8")
        else:
            prompt, program, *arguments = shlex.split(block)
            assert (language, prompt) == ("console", "$") and program in ("python", "perturblab")
            if program == "python":
                monkeypatch.setattr(sys, "argv", arguments)
                runpy.run_path(str(ROOT / arguments[0]), run_name="__main__")
            else:
                printed.append(" ".join(manual_lab.in_process(*arguments).split()))
    return printed


def table(page, first_heading):
    """The heading and the rows of one of a page's tables."""
    lines = re.search(rf"^\| {first_heading} \|.*?\n\n", page, re.MULTILINE | re.DOTALL)[0]
    heading, _, *rows = (line.split("|")[1:-1] for line in lines.strip().splitlines())
    return [[cell.strip() for cell in row] for row in (heading, *rows)]


def shown(text):
    """A number of a page, which is rounded to two decimals."""
    return pytest.approx(float(text.replace("−", "-")), abs=0.006)


def records(path):
    found = read_table(path)
    columns = {name: found.texts(name) for name in found.names}
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def test_the_papers_experiment(monkeypatch):
    follow(PAPERS, monkeypatch)

    heading, *rows = table(PAPERS, "Session")
    results = {path.name: perturblab.load(path).results() for path in Path().glob("*/sessions/*")}
    assert [row[0] for row in rows] == sorted(results, key=lambda name: (len(name), name))
    for session, *verdicts, step_acc, group in rows:
        found = results[session]
        by_size = {trial.info.accel_set_m_s2: trial.strategy for trial in found.trials}
        sizes = map(float, heading[1:-2])
        assert by_size == {size: word for size, word in zip(sizes, verdicts, strict=True) if word}
        assert (found.step_acc_m_s2, found.group) == (shown(step_acc), group)
        assert found.simulated and not found.threshold.doubts
    follows_back = [results[s].trials[2].evidence.thigh_follows_back for s in ("S01", "S01-suit")]
    assert follows_back == [False, True]

    trials = results["S01"].to_frame()
    exponents = trials["ankle_gyr_y_lle_bits_s"], trials["ankle_acc_x_lle_bits_s"]
    correlations = [np.corrcoef(trials["accel_measured_m_s2"], y)[0, 1] for y in exponents]
    assert correlations == [shown(r) for r in re.findall(r"\(r = (.*?)\)", PAPERS)]

    groups = [
        (row["transition_group"], row["n"], float(row["mean"]))
        for row in records("replay/study/transition_groups.csv")[:3]
    ]
    assert groups == [(name, n, shown(mean)) for name, n, mean, *_ in table(PAPERS, "Group")[1:]]
    correlated = {row["column"] for row in records("replay/study/correlations.csv")}
    assert correlated == {"age_years", "height_m", "mass_kg"}
    captions = Path("replay/study/figures/captions.txt").read_text(encoding="utf-8")
    assert "Step-Acc by transition group" in captions
    assert len(list(Path("replay").glob("*.png"))) == 4


def test_the_wireless_files(monkeypatch, capsys):
    inspected, uncalibrated, calibrated = follow(WIRELESS, monkeypatch)
    truths = dict(re.findall(r"(move\d): .* was (\w+)", capsys.readouterr().out))

    for words in re.search(r"It says `(.*?)`, `(.*?)` and `(.*?)`", WIRELESS).groups():
        assert words in inspected
    assert re.search(r"acc_x_m_s2 -9\.\d+ -9\.\d+", inspected)
    reason = re.search(r'the reason is that "(.*?)"', WIRELESS)[1]
    assert uncalibrated.count(f"not valid: {reason}") == 4

    trials = records("xsens/results/results.csv")
    for trial, row in zip(trials, table(WIRELESS, "Move")[1:], strict=True):
        move, accel, verdict, near, truth = row
        assert Path(trial["source"]).name.startswith(move) and truths[move] == truth
        assert float(trial["accel_measured_m_s2"]) == shown(accel)
        assert (trial["strategy"], trial["near"], trial["flags"]) == (verdict, near, "")
    said = r"Step-Acc is (\S+) m/s². In that move, the (\w+) foot .* at (\d+) ms and went (\S+) m"
    step_acc, leg, lift_off, length = re.search(said, WIRELESS).groups()
    assert f"Step-Acc: {step_acc} m/s²" in calibrated
    assert f"{leg} leg, lift-off at {lift_off} ms, {length} m forward" in calibrated
