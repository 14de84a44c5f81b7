import pytest
from typer.main import get_command
from typer.testing import CliRunner

from adductspec.cli.commands import app


def commands(command, words=()):
    yield words
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, (*words, name))


@pytest.mark.parametrize("words", list(commands(get_command(app))), ids=" ".join)
def test_every_command_has_help(words):
    done = CliRunner().invoke(app, [*words, "--help"], prog_name="adductspec")
    assert done.exit_code == 0, done.exception
    assert " ".join(["Usage: adductspec", *words]) in done.output
