"""The PLC program, the register map and its page say the same."""

import re
from collections import Counter
from importlib.resources import files
from pathlib import Path

import pytest
from blark.parse import parse_source_code

from controller.cli.plan import init
from rigs.modbus import registers
from rigs.modbus.registers import COMMAND, STATUS, Action, Inputs, Result, State, StopCause

SOURCE = (files("rigs") / "plc" / "perturblab.st").read_text(encoding="utf-8")
CODE = re.sub(r"\(\*.*?\*\)", "", SOURCE, flags=re.DOTALL)
PAGE = (Path(__file__).parents[3] / "docs" / "register-map.md").read_text(encoding="utf-8")

DECLARATIONS = re.compile(r"\bVAR\w*(?: CONSTANT| RETAIN)?\b(.*?)END_VAR", re.DOTALL)
UNITS = re.compile(r"^(FUNCTION|PROGRAM) (\w+)[^\n]*(.*?)^END_\1", re.DOTALL | re.MULTILINE)


def constants(prefix):
    found = re.findall(rf"\b{prefix}(\w+) : \w+ := (16#)?(-?[\dA-F]+);", CODE)
    return {name: int(digits, 16 if base else 10) for name, base, digits in found}


def table(heading):
    section = PAGE.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return re.findall(r"^\| (\d+) \| `(\w+)` \| ([^|]+) \|", section, re.MULTILINE)


def declared(text):
    lines = re.findall(r"([\w, ]+?) : ([^;]+);", "".join(DECLARATIONS.findall(text)))
    return [(name.strip(), kind) for names, kind in lines for name in names.split(",")]


def test_it_parses():
    """With a second parser, which knows no CONFIGURATION."""
    assert parse_source_code(SOURCE[: SOURCE.index("\nCONFIGURATION")]).exception is None
    assert parse_source_code("PROGRAM P\nIF a THEN b := 1;\nEND_PROGRAM").exception is not None


def test_it_keeps_the_rules_that_our_compiler_does_not_see():
    """Stricter compilers want named array types, and globals within a CONFIGURATION."""
    assert "VAR_GLOBAL" not in CODE[: CODE.index("\nCONFIGURATION")]
    assert not [name for name, kind in declared(CODE) if "ARRAY" in kind]
    fixed = re.search(r"VAR CONSTANT.*?END_VAR", CODE, re.DOTALL)[0]
    assert not [name for name, _ in declared(fixed) if re.search(rf"\b{name} :=", CODE, re.I)]
    retained = re.search(r"VAR_GLOBAL RETAIN.*?END_VAR", CODE, re.DOTALL)[0]
    assert dict(declared(retained)).keys() == {"command_words", "boot_count"}


def test_no_two_names_differ_only_in_case():
    for _, _, text in UNITS.findall(CODE):
        assert max(Counter(name.lower() for name, _ in declared(text)).values()) == 1


def test_the_externals_are_the_globals():
    externals = re.search(r"VAR_EXTERNAL.*?END_VAR", CODE, re.DOTALL)[0]
    assert dict(declared(externals)) == dict(declared(UNITS.sub("", CODE)))


@pytest.mark.parametrize(
    ("block", "prefix", "heading", "arrays"),
    [
        (COMMAND, "CMD_", "Command block", ("cmd", "command_words")),
        (STATUS, "STS_", "Status block", ("sts", "status_words")),
    ],
)
def test_addresses_agree(block, prefix, heading, arrays):
    assert constants(prefix) == {name.upper(): at for name, at in block.address.items()}
    assert table(heading) == [
        (str(block.address[name]), name, one.kind) for name, one in block.registers.items()
    ]
    assert f"{heading.lower()}, {block.size} registers" in PAGE
    kinds = {kind for name, kind in declared(CODE) if name in arrays}
    assert f"{kinds.pop()} : ARRAY[0..{block.size - 1}] OF WORD;" in CODE
    assert not kinds


def test_the_program_gives_each_register_its_type():
    kinds = {name.upper(): kind.split()[0] for name, kind in declared(CODE)}
    for name, register in COMMAND.registers.items():
        at = f"CMD_{name.upper()}"
        assert {
            "u16": f"WORD_TO_UINT(cmd[{at}]);",
            "i32": f"DWORD_TO_DINT(Joined(cmd[{at} + HI], cmd[{at} + LO]));",
        }[register.kind] in CODE
    for name, register in STATUS.registers.items():
        name, kind = name.upper(), {"u16": "UINT", "u32": "UDINT", "i32": "DINT"}[register.kind]
        lines = [f"sts[STS_{name}] := UINT_TO_WORD({name});"]
        if register.words == 2:
            lines = [
                f"sts[STS_{name} + {half}] := {part}({kind}_TO_DWORD({name}));"
                for half, part in (("HI", "HighWord"), ("LO", "LowWord"))
            ]
        assert all(line.upper() in CODE.upper() for line in lines), name
        assert kinds[name] == kind


@pytest.mark.parametrize(
    ("enumeration", "prefix", "heading"),
    [
        (Action, "ACTION_", "Actions"),
        (State, "STATE_", "States"),
        (StopCause, "CAUSE_", "Stop causes"),
        (Result, "RESULT_", "Results"),
        (Inputs, "INPUT_", "Inputs"),
    ],
)
def test_enumerations_agree(enumeration, prefix, heading):
    values = {member.name: member.value for member in enumeration}
    assert constants(prefix) == values
    assert {name: int(value) for value, name, _ in table(heading)} == values
    assert all(CODE.count(prefix + name) > 1 for name in values), "declared but never used"


def test_it_names_the_map_and_is_no_simulator():
    values = constants("")
    assert (values["MAGIC"], values["MAP_VERSION"]) == (registers.MAGIC, registers.MAP_VERSION)
    assert values["SIMULATOR"] == 0
    assert f"`0x{registers.MAGIC:X}`" in PAGE
    assert f"Version {registers.MAP_VERSION}." in PAGE
    assert f"trigger output for {values['PULSE_MS']} ms" in PAGE


def test_init_copies_it_and_keeps_an_edited_copy(tmp_path):
    copy = tmp_path / "rigs" / "plc" / "perturblab.st"
    init(tmp_path)
    assert copy.read_text(encoding="utf-8") == SOURCE
    copy.write_text("mine", encoding="utf-8")
    init(tmp_path)
    assert copy.read_text(encoding="utf-8") == "mine"
