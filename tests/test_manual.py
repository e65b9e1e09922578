"""The manual against the code: commands, parameters, public names, links and paths.

To add an option, a parameter or a grade, add its row to the table that the failure names.
"""

import argparse
import ast
import importlib
import re
import tomllib
from pathlib import Path
from typing import Literal, get_args, get_origin
from unittest.mock import patch

import pytest

from steer.base.yaml import read_yaml
from steer.cli import COMMANDS
from steer.params import NetworkName, Params, flatten
from steer.sim.drivers import DRIVERS
from steer.sim.grades import GRADES

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
PROGRAMS = [*(f"steer {name}" for name in COMMANDS), "stages/drive.py", "stages/video.py"]
SHARED_OPTIONS = ("Track options", "Keras options")  # a command has them by linking to them
NOT_IN_GIT = ("stages/fingerprints", "stages/dvc.lock")  # a run writes these


def text_of(name):
    return (DOCS / name).read_text("utf-8")


def prose_of(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def sections_of(name):
    return dict(part.split("\n", 1) for part in text_of(name).split("\n## ")[1:])


def rows_of(text, heading):
    """The cells of each row, of the tables whose first column has this heading."""
    tables = re.findall(rf"^\| {heading} \|.*\n.*\n((?:\|.*\n)+)", text, re.MULTILINE)
    lines = "".join(tables).splitlines()
    return [[cell.strip() for cell in re.split(r"(?<!\\)\|", line)[1:-1]] for line in lines]


def code_in(text):
    return re.findall(r"`([^`]+)`", text)


def words_in(text):
    """Those in backticks that could be a choice, unlike a key or an option."""
    return {word for word in code_in(text) if re.fullmatch(r"\w[\w-]*", word)}


def anchor_of(heading):
    return re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")


def links_of(page):
    """Each as it is written, with its file and its anchor."""
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', prose_of(page)):
        name, _, anchor = link.partition("#")
        yield link, (page.parent / name if name else page).resolve(), anchor


class Built(Exception):
    """Stops a script as soon as it has its parser."""


def parser_of(program):
    if program.startswith("steer "):
        module = program.replace(" ", ".cli.").replace("-", "_")
        importlib.import_module(module).configure(parser := argparse.ArgumentParser())
        return parser

    def stop(parser):
        raise Built(parser)

    script = importlib.import_module(program.removesuffix(".py").replace("/", "."))
    stopped = patch.multiple(argparse.ArgumentParser, parse_args=stop, parse_intermixed_args=stop)
    with stopped, pytest.raises(Built) as built:
        script.main()
    return built.value.args[0]


def arguments_of(program):
    return {
        " ".join(action.option_strings) or action.metavar or action.dest.upper(): action
        for action in parser_of(program)._actions
        if action.dest != "help"
    }


def documented_arguments(program):
    """The default and the meaning of each."""
    sections = sections_of("reference/commands.md")
    text = sections[program]
    text += "".join(sections[name] for name in SHARED_OPTIONS if f"(#{anchor_of(name)})" in text)
    return {
        " ".join(form.split()[0] for form in code_in(forms)): rest
        for forms, *rest in rows_of(text, "argument")
    }


def test_every_command_has_a_section_and_no_other_does():
    sections = sections_of("reference/commands.md")
    assert {name for name in sections if name.startswith(("steer ", "stages/"))} == set(PROGRAMS)


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_commands_arguments_defaults_and_choices(program):
    """A default in backticks is the code's own. One in words is worked out as the command runs."""
    arguments, documented = arguments_of(program), documented_arguments(program)
    assert set(documented) == set(arguments), "in docs/reference/commands.md"
    for name, action in arguments.items():
        default, meaning = documented[name]
        if action.nargs != 0 and action.default not in (None, []):
            assert default == f"`{action.default}`", name
        elif code_in(default):
            assert re.findall(r"default: ([^)]+)", action.help) == code_in(default), name
        if action.choices:
            assert words_in(meaning) == set(action.choices), name


def choices_of(key):
    kind = Params
    for part in key.split("."):
        kind = {f.alias or name: f for name, f in kind.model_fields.items()}[part].annotation
    kind = get_args(kind)[0] if get_origin(kind) is list else kind
    return set(get_args(kind)) if get_origin(kind) is Literal else set()


def test_every_parameter_with_its_default_and_choices(tmp_path):
    rows = rows_of(text_of("reference/parameters.md"), "key")
    file = tmp_path / "documented.yaml"  # a key that has two rows is refused here
    file.write_text("".join(f"{key}: {value}\n" for key, value, _ in rows).replace("`", ""))
    documented, shipped = read_yaml(file), flatten(read_yaml(ROOT / "params.yaml"))
    assert documented == shipped, "in docs/reference/parameters.md"
    for key, (_, _, meaning) in zip(documented, rows, strict=True):
        if key != "train.network" and (choices := choices_of(key)):  # those have their own table
            assert words_in(meaning) == choices, key


def test_no_page_names_a_parameter_that_does_not_exist():
    keys = set(flatten(read_yaml(ROOT / "params.yaml")))
    known = keys | {key.rpartition(".")[0] for key in keys}
    key = rf"(?<![\w./])(?:{'|'.join({key.split('.')[0] for key in keys})})(?:\.\w+)+"
    for page in PAGES:
        assert set(re.findall(key, page.read_text("utf-8"))) <= known, page


@pytest.mark.parametrize(
    ("page", "heading", "names"),
    [
        ("reference/simulator.md", "grade", GRADES),
        ("reference/simulator.md", "driver", DRIVERS),
        ("reference/recipes.md", "network", get_args(NetworkName)),
        ("reference/recipes.md", "recipes", [path.stem for path in ROOT.glob("recipes/*.yaml")]),
    ],
)
def test_a_table_lists_what_the_code_has(page, heading, names):
    assert {name for row in rows_of(text_of(page), heading) for name in code_in(row[0])} == {*names}


def test_the_layers_are_those_that_lint_checks():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    rows = rows_of(text_of("concepts/architecture.md"), "in `steer/`")
    assert [" | ".join(code_in(row[0])) for row in rows] == layers


def test_the_public_names_are_those_that_the_scripts_import():
    imported = set()
    for script in ROOT.glob("stages/*.py"):
        for node in ast.walk(ast.parse(script.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom | ast.Import):
                imported |= {(getattr(node, "module", n.name), n.name) for n in node.names}
    rows = rows_of(text_of("reference/python.md"), "module")
    listed = {(module.strip("`"), name.strip("`")) for module, name, _ in rows}
    assert listed == {pair for pair in imported if pair[0].split(".")[0] == "steer"}


def test_every_link_and_picture_leads_somewhere():
    def anchors_of(page):
        return set(map(anchor_of, re.findall(r"^#+ (.*)", prose_of(page), re.MULTILINE)))

    broken = [
        f"{page.relative_to(ROOT)}: {link}"
        for page in PAGES
        for link, target, anchor in links_of(page)
        if not target.exists() or (anchor and anchor not in anchors_of(target))
    ]
    assert not broken


def test_every_page_is_in_the_index_and_every_picture_on_a_page():
    index = DOCS / "README.md"
    assert set(PAGES) - {target for _, target, _ in links_of(index)} == {index}
    linked = {target for page in PAGES for _, target, _ in links_of(page)}
    assert not set(DOCS.glob("pictures/*.*")) - linked


def test_the_source_files_that_the_manual_names_exist():
    source = r"(?<![\w./])(?:steer|stages|tests|benchmarks|recipes)/[\w/-]*(?:\.\w+)?"
    missing = []
    for page in PAGES:
        text = page.read_text("utf-8")
        modules = re.findall(r"python -m ((?:steer|stages|benchmarks)\.[\w.]+)", text)
        paths = [*re.findall(source, text), *(f"{name.replace('.', '/')}.py" for name in modules)]
        missing += [
            f"{page.relative_to(ROOT)}: {path}"
            for path in paths
            if not ((ROOT / path).exists() or "NAME" in path or path.startswith(NOT_IN_GIT))
        ]
    assert not missing


def test_the_pages_that_the_code_names_exist():
    patterns = ("steer/**/*.py", "stages/*.py", "benchmarks/*.py", "recipes/*.yaml", "params.yaml")
    for file in (file for pattern in patterns for file in ROOT.glob(pattern)):
        for page in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8")):
            assert (ROOT / page).is_file(), file
