"""The docs say what the code does."""

import re
import shlex
import tomllib

import pytest
import typer
from typer.testing import CliRunner

import wheelwatch
from alerts.rules import RULES
from alerts.settings import WorkspaceSettings as Settings
from schemas.settings.reference import settings_template
from schemas.tables import TABLES
from tests.support.generated_docs import DOCS, up_to_date
from warehouse.migrate import format_version
from wheelwatch.cli import app

ROOT = DOCS.parent
PAGES = {page: page.read_text(encoding="utf-8") for page in sorted([*ROOT.glob("*.md"), *DOCS.glob("*.md")])}
EVERYTHING = "\n".join(PAGES.values())


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", EVERYTHING, re.DOTALL)


def commands(group, path=()):
    for name, command in group.commands.items():
        yield from commands(command, (*path, name)) if hasattr(command, "commands") else [((*path, name), command)]


COMMANDS = dict(commands(typer.main.get_command(app)))
EXAMPLES = [
    shlex.split(line, comments=True)[1:]
    for block in blocks("sh")
    for line in block.splitlines()
    if re.match(r"\S*wheelwatch ", line)
]


@pytest.mark.parametrize("words", EXAMPLES, ids=" ".join)
def test_each_command_in_the_docs_parses(words):
    [path] = [path for path in COMMANDS if tuple(words[: len(path)]) == path]
    assert COMMANDS[path].make_context(path[-1], words[len(path) :]).args == []


@pytest.mark.parametrize("path", COMMANDS, ids=" ".join)
def test_each_commands_help_ends_with_an_example_that_parses(path):
    words = shlex.split(COMMANDS[path].epilog.splitlines()[-1])[1:]
    assert tuple(words[: len(path)]) == path
    assert COMMANDS[path].make_context(path[-1], words[len(path) :]).args == []


@pytest.mark.parametrize("group", [[], ["alerts"], ["fit"], ["plan"]], ids=" ".join)
def test_each_commands_one_line_help_is_a_whole_sentence_in_80_columns(group):
    shown = CliRunner().invoke(app, [*group, "--help"], terminal_width=78).output
    lines = shown.partition("Commands:\n")[2].splitlines()
    assert lines
    assert [line for line in lines if line.endswith("...") or not line.endswith(".")] == []


def test_every_command_alert_rule_table_and_public_name_is_documented():
    assert [path for path in COMMANDS if not re.search(rf"(wheelwatch |`){' '.join(path)}\b", EVERYTHING)] == []
    what_to_do = PAGES[DOCS / "rules-and-alerts.md"].partition("<!-- alerts -->")[0]
    assert [rule for rule in RULES if f"| `{rule}` |" not in what_to_do] == []
    assert [name for name in TABLES if f"## `{name}`" not in PAGES[DOCS / "tables.md"]] == []
    api = PAGES[DOCS / "python-api.md"]
    assert [name for name in wheelwatch.__all__ if not (getattr(wheelwatch, name) and name in api)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_generated_parts_are_current_and_links_lead_somewhere(page):
    assert PAGES[page] == up_to_date(PAGES[page]), "run python -m tests.support.generated_docs"
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!https?:)(.*?)\)", PAGES[page])):
        linked = page.parent / (target or page.name)
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_each_source_file_that_the_docs_name_exists():
    packages = "|".join(path.parent.name for path in ROOT.glob("*/__init__.py"))
    named = re.findall(rf"`((?:{packages}|tests)/[a-z\d_/.]*)`", EVERYTHING)
    assert "kpi/wear.py" in named
    assert [path for path in named if not (ROOT / path).exists()] == []


def test_the_readme_leads_to_every_page():
    assert [page.name for page in DOCS.glob("*.md") if f"(docs/{page.name})" not in PAGES[ROOT / "README.md"]] == []


def test_the_changelog_opens_with_this_version_and_its_stored_format():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    newest = re.search(r"^## (\S+)\n\nStored format (\d+)", PAGES[ROOT / "CHANGELOG.md"], re.MULTILINE)
    assert newest.groups() == (version, str(format_version()))


def test_the_settings_in_the_docs_and_in_the_template_are_valid():
    assert all(Settings(**tomllib.loads(block)) != Settings() for block in blocks("toml"))
    assert Settings(**tomllib.loads(settings_template(Settings))) == Settings()
    everything = Settings(
        **tomllib.loads(re.sub(r"^# (?=\[|\w+ = )", "", settings_template(Settings), flags=re.MULTILINE))
    )
    assert (everything.fleets["default"].scrap_diameter_mm, list(everything.routes)) == (1150, ["depot_mail"])


@pytest.mark.slow
def test_the_python_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    [example] = blocks("python")
    exec(example, {})
    assert "SIM-B" in capsys.readouterr().out
