"""The README and the manual say what the product does. The examples are taken from the pages themselves.

A block's language says what is done with it:

- `console` is run, and must print what it shows. So is `python`, whose output is the `text` block after it.
- Any block with `file=NAME` after its language is saved under that name, for the page's commands.
- `sh` needs the reader's own data, an installer or a cluster. It is not run, but the commands, options,
  settings and scripts that it names must exist. The same goes for commands within sentences and tables.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import pytest
import typer
from manual import ROOT, Page, logical_lines, pages, shows, transcript
from snakemake.cli import get_argument_parser

import adductspec
from adductspec.cli.commands import app
from adductspec.config import Config, dotted_keys
from adductspec.io.config_file import load_config
from adductspec.simulate.demo import write_demo_files

PAGES = pages()
# They install things or need the reference data, and name nothing of ours that could be checked.
FOREIGN = re.compile(r"(\S*/)?(pip|apt-get|conda|source|\.|python[\d.]* -m venv) |\.\./shared/score\.py ")
SCRIPT = re.compile(r"(?:\S*/)?python[\d.]* (benchmarks/\S+\.py|-m benchmarks\.\S+)")
REPOSITORY_PATH = re.compile(r"(adductspec|benchmarks|tests|workflow|envs|docs)/[a-z_/]*(\.[a-z]+)?")
EXECUTED = ("console", "python")


def each_page(chosen=PAGES):
    return pytest.mark.parametrize("page", chosen, ids=str)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp("simulated")
    write_demo_files(folder)
    return folder


@pytest.fixture
def folder(page, simulated, tmp_path, monkeypatch):
    """The reader's working folder: the spectra of `make demo`, and the files that the page gives."""
    shutil.copytree(simulated, tmp_path / "demo" / "simulated")
    for block in page.blocks:
        if block.file:
            (tmp_path / block.file).parent.mkdir(exist_ok=True)
            (tmp_path / block.file).write_text(block.text, "utf-8")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    return tmp_path


def assert_prints(command, shown):
    done = subprocess.run(["bash", "-o", "pipefail", "-c", command], capture_output=True, text=True)
    # The rest of stderr is progress, which depends on the machine's speed.
    problems = [line for line in done.stderr.splitlines() if line.startswith(("error:", "warning:"))]
    account = f"$ {command}\n{done.stdout}{done.stderr}"
    assert done.returncode == (2 if any(line.startswith("error:") for line in shown) else 0), account
    assert shows(shown, logical_lines(done.stdout) + problems), account


@each_page([page for page in PAGES if any(block.language in EXECUTED for block in page.blocks)])
def test_examples_print_what_the_page_shows(page, folder):
    for block, following in zip(page.blocks, [*page.blocks[1:], None], strict=True):
        if block.language == "console":
            for command, shown in transcript(block.text):
                assert_prints(command, shown)
        elif block.language == "python":
            shown = logical_lines(following.text) if following and following.language == "text" else []
            assert_prints(shlex.join([sys.executable, "-c", block.text]), shown)


def check_adductspec(words):
    if "--" in words:
        words, passed_on = words[: words.index("--")], words[words.index("--") + 1 :]
        check_snakemake(passed_on)
    command = typer.main.get_command(app)
    while words and words[0] in getattr(command, "commands", ()):
        command, words = command.commands[words[0]], words[1:]
    assert not hasattr(command, "commands") or words == ["--help"] or not words, f"no command {words}"
    options = {name for each in command.params for name in (*each.opts, *each.secondary_opts)}
    assert {word for word in words if re.match("--?[a-z]", word)} <= options | {"--help"}
    pairs = list(pairwise(words))
    config = next((Path(value) for option, value in pairs if option == "--config"), None)
    load_config(config, [value for option, value in pairs if option == "--set"])


def check_snakemake(words):
    known = set(re.findall(r"(?<![\w-])--[a-z-]+", get_argument_parser().format_help()))
    assert {word for word in words if word.startswith("--")} <= known


def check_script(name, words):
    script = ROOT / (name[3:].replace(".", "/") + ".py" if name.startswith("-m ") else name)
    assert script.is_file()
    # Scripts share options through their neighbours.
    sources = "".join(path.read_text("utf-8") for path in script.parent.glob("*.py"))
    assert [word for word in words if word.startswith("--") and f'"{word}"' not in sources] == []


def check_command(line):
    """Check what a command names, without running it. False if it is of no known kind."""
    words = shlex.split(line, comments=True)
    if script := SCRIPT.match(line):
        check_script(script[1], words)
    elif words[0] == "adductspec":
        check_adductspec(words[1:])
    elif words[0] == "snakemake":
        check_snakemake(words[1:])
    elif words[0] == "make":
        assert f"\n{words[1]}:" in (ROOT / "Makefile").read_text("utf-8")
    else:
        return bool(FOREIGN.match(line))
    return True


@each_page()
def test_commands_that_are_not_run_name_what_exists(page, folder):
    for block in page.blocks:
        assert block.file or block.language in (*EXECUTED, "sh", "text"), f"nothing checks:\n{block.text}"
        if block.language == "sh":
            for line in logical_lines(block.text):
                assert line.startswith("#") or check_command(line), f"of no known kind: {line}"
    sections = {key.partition(".")[0] for key in dotted_keys(Config)}
    for span in page.spans:
        if span.startswith("--set ") and not span.endswith("..."):
            check_command(f"adductspec run {span}")
        elif re.match(r"(adductspec|snakemake|make|python) ", span):
            check_command(span)
        elif (key := re.fullmatch(r"(\w+)\.(?!(?:py|tsv|yaml|html)$)\w+", span)) and key[1] in sections:
            assert span in dotted_keys(Config)


@pytest.mark.parametrize("page", [Page(ROOT / "docs" / "calculators.md")], ids=str)
def test_the_table_of_calculators_holds_working_examples(page, folder):
    examples = [span for span in page.spans if span.startswith("calc ")]
    assert len(examples) == len(typer.main.get_command(app).commands["calc"].commands)
    for example in examples:
        assert_prints(f"adductspec {example}", ["..."])


@each_page()
def test_links_anchors_and_named_files_exist(page):
    for link in page.links:
        if not re.match("https?:", link):
            name, _, anchor = link.partition("#")
            target = page.path.parent / name if name else page.path
            assert target.exists(), link
            assert not anchor or anchor in Page(target).anchors, link
    assert [
        span for span in page.spans if REPOSITORY_PATH.fullmatch(span) and not (ROOT / span).exists()
    ] == []


def test_the_readme_links_every_page():
    assert {str(page) for page in PAGES if str(page).startswith("docs")} <= set(PAGES[0].links)


def test_pages_that_the_code_points_to_exist():
    named = set()
    for part in ("adductspec", "benchmarks", "config", "envs", "tests", "workflow"):
        for path in (ROOT / part).rglob("*.*"):
            with suppress(UnicodeDecodeError, IsADirectoryError):
                named |= set(re.findall(r"docs/[\w/-]+\.md", path.read_text("utf-8")))
    assert named and [name for name in named if not (ROOT / name).exists()] == []


def test_the_api_page_lists_the_public_names():
    listed = re.findall(r"^\| `(\w+)", (ROOT / "docs" / "api.md").read_text("utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(adductspec.__all__)


def test_the_architecture_names_every_package():
    packages = {f"{path.parent.name}/" for path in (ROOT / "adductspec").glob("*/__init__.py")}
    assert packages <= set(Page(ROOT / "docs" / "architecture.md").spans)


@pytest.mark.parametrize(
    ("shown", "agrees"),
    [
        (["M1  8559.6238  0.99  49%", "..."], True),
        (["...", "M2 ..."], True),
        (["M1 8559.6238 0.99 49%"], False),
        (["M1 8560.6238 0.99 49%", "..."], False),
        (["M1 8559.6238 0.90 49%", "..."], False),
        (["M1 8559.6238 0.99 60%", "..."], False),
        (["...", "M3 ..."], False),
        (["...", "M2 found"], False),
    ],
)
def test_shown_output_may_differ_only_in_spacing_and_last_digits(shown, agrees):
    assert shows(shown, ["M1\t8559.6241\t0.9956\t50%", "M2\tnot found"]) == agrees


@pytest.mark.parametrize(
    "line",
    [
        "adductspec ran a.mzML",
        "adductspec run a.mzML --sample sheet.csv",
        "adductspec run a.mzML --set charge.mood=resolved",
        "adductspec run a.mzML -- --dry-walk",
        "python benchmarks/mixtures.py --amount 3",
        "make nothing",
    ],
)
def test_a_command_that_has_drifted_is_caught(line):
    with pytest.raises((AssertionError, adductspec.AdductspecError)):
        check_command(line)
