"""The ``chargco`` command. Each subcommand is a module with ``add_arguments`` and ``run``.

Those modules import the library inside ``run``, so that ``--help`` answers at once.
"""

import argparse
import importlib
import sys
import warnings
from collections.abc import Sequence

from chargco_lib.cli.console import command_line
from chargco_lib.errors import InputError, SolverError

_COMMANDS = ("init", "solve", "export", "prices", "download", "scenarios", "demand", "backtest", "orders", "bid")


def _build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="chargco", description="Bid for a charging station's electricity.")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        module = importlib.import_module(f"{__name__}.{name}")
        command = commands.add_parser(name, help=module.__doc__, description=module.__doc__)
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    try:
        with command_line(), warnings.catch_warnings():
            arguments = _build_parser().parse_args(argv)
            warnings.showwarning = lambda message, *_: print(f"chargco: warning: {message}", file=sys.stderr)
            return int(arguments.run(arguments))
    except (InputError, SolverError) as error:
        print(f"chargco: error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("chargco: interrupted", file=sys.stderr)
        return 130
