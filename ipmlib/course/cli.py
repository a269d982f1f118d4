"""The `ipmlib` command. Each subcommand imports what it needs only when it runs."""

import argparse
import sys
from importlib.metadata import version

from ipmlib.course.errors import CourseError


def main(arguments: list[str] | None = None) -> int:
    parser = _parser()
    args, args_left = parser.parse_known_args(arguments)
    if args_left and args.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(args_left)}")
    args.left = args_left
    try:
        return args.run(args)
    except (CourseError, OSError) as error:
        print(f"ipmlib {args.command}: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print(f"ipmlib {args.command}: interrupted.", file=sys.stderr)
        return 130


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ipmlib", description="A course on interior-point methods.", allow_abbrev=False
    )
    parser.add_argument("--version", action="version", version=f"ipmlib {version('ipmlib')}")
    commands = parser.add_subparsers(dest="command", required=True)

    lab = commands.add_parser(
        "lab",
        help="make your copies of the lessons and open them in JupyterLab",
        usage="ipmlib lab [DIR] [--solutions] [JupyterLab's options]",
        description="Copy the lessons that DIR (default: work) lacks, and open it in JupyterLab. "
        "No existing file is touched. Other options, such as --port 9000, go to JupyterLab.",
        allow_abbrev=False,
    )
    lab.add_argument(
        "--solutions", action="store_true", help="also put the solved lessons in DIR/solutions"
    )
    lab.set_defaults(run=_lab)
    return parser


def _lab(args: argparse.Namespace) -> int:
    from ipmlib.course.lab import lab

    lab(args.left, solutions=args.solutions)
    return 0
