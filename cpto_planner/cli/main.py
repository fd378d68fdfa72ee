"""Entry point of `cpto`. Exit codes: 0 done, 1 a check failed, 2 bad input, 130 interrupted."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from cpto_planner import __version__

COMMANDS = {
    "sim": "Drive one scenario and print its metrics.",
    "eval": "Run a campaign of scenarios, presets and seeds.",
    "ngsim": "Summarise an NGSIM file.",
    "replay": "Replay a rosbag through the planner and compare the commands.",
    "bench": "Measure speed against references and peers.",
}

# The extra that brings each optional package.
EXTRAS = {
    "matplotlib": "viz",
    "PIL": "viz",
    "rosbags": "bags",
    "casadi": "bench",
    "frenetix": "bench",
    "dask": "cluster",
    "distributed": "cluster",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {_one_line(message)} (see {self.prog} --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    try:
        args = _parser(arguments[0] if arguments else "").parse_args(arguments)
        return int(args.run(args))
    except KeyboardInterrupt:
        print("cpto: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in EXTRAS:
            raise
        return _refuse(f"this needs {package}: pip install 'cpto_planner[{EXTRAS[package]}]'")
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ValueError as error:
        return _refuse(str(error))


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command's module is imported."""
    parser = _Parser(prog="cpto", description="Trajectory planning under uncertain perception.")
    parser.add_argument("--version", action="version", version=f"cpto {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if name == chosen:
            module = importlib.import_module(f"cpto_planner.cli.{name}")
            module.add_arguments(command)
            command.add_argument(
                "--json", action="store_true", help="print one JSON object instead of tables"
            )
            command.set_defaults(run=module.run)
    return parser


def _refuse(message: str) -> int:
    print(f"cpto: {_one_line(message)}", file=sys.stderr)
    return 2


def _one_line(message: str) -> str:
    return " ".join(message.splitlines())
