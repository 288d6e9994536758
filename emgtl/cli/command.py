"""The frame of every command: arguments, --help, and errors without tracebacks."""

import argparse
import io
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from omegaconf import OmegaConf

from emgtl.config.composer import CONF, Composer, Invocation
from emgtl.errors import explain


def _parser(name: str, description: str | None, sweeps: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"emgtl {name}",
        description=description,
        add_help=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    parser.add_argument("-h", "--help", action="store_true", help="show this text")
    if sweeps:
        parser.add_argument("-m", "--multirun", action="store_true", help="sweep over values such as a,b")
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"], help="print the config and stop")
    parser.add_argument("--resolve", action="store_true", help="with --cfg, fill in interpolations")
    parser.add_argument("-cd", "--config-dir", help="a folder with more config groups")
    return parser


def _help(parser: argparse.ArgumentParser, composer: Composer, overrides: Sequence[str]) -> str:
    primary = (CONF / f"{composer.command}.yaml").read_text(encoding="utf-8")
    groups = re.findall(r"^  - (?:override )?(\w+):", primary, flags=re.MULTILINE)
    choices = "".join(f"  {group}: {', '.join(composer.choices(group))}\n" for group in groups)
    settings = _config_text(composer, overrides, "job", resolve=False)
    return parser.format_help() + (f"\nchoices:\n{choices}" if choices else "") + f"\nsettings:\n{settings}"


def _config_text(composer: Composer, overrides: Sequence[str], part: str, resolve: bool) -> str:
    config = composer.compose(overrides, sweep=True)
    keys = [str(key) for key in config if part == "all" or (key == "hydra") == (part == "hydra")]
    with composer.explaining():
        return OmegaConf.to_yaml(OmegaConf.masked_copy(config, keys), resolve=resolve and part == "job")


def _quoted(override: str) -> str:
    """Hydra's grammar takes letters beyond ASCII, brackets and braces only in quotes, and people's files have them."""
    key, equals, value = override.partition("=")
    if not equals or value.startswith(("'", '"', "${")):
        return override
    if value.startswith("[") and value.endswith("]") and not set(value[1:-1]) & set("'\"[]"):
        items = (item.strip() for item in value[1:-1].split(","))
        return f"{key}=[{','.join(item if item.isascii() else repr(item) for item in items)}]"
    is_path = re.search(r"(pattern|root|recordings|input|out|replay|decoder|manifest|pretrained|run|_dir)$", key)
    if (is_path and re.search(r"[{}()\[\]='&#]", value)) or not (value.isascii() or set(value) & set("'\"[")):
        return "{}='{}'".format(key, value.replace("'", "\\'"))
    return override


def _interrupt(number: int, _frame: object) -> NoReturn:
    raise KeyboardInterrupt(number)


def run_command(
    name: str,
    description: str | None,
    action: Callable[[Invocation], int | None],
    argv: Sequence[str] | None = None,
    *,
    sweeps: bool = False,
) -> NoReturn:
    """Run `action` on `conf/<name>.yaml` and the command line, and exit with what it returns."""
    parser = _parser(name, description, sweeps)
    arguments = parser.parse_intermixed_args(argv)
    overrides = [_quoted(override) for override in arguments.overrides]
    signal.signal(signal.SIGTERM, _interrupt)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a gesture's name may have letters that the terminal lacks
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        composer = Composer(name, arguments.config_dir)
        if arguments.help:
            print(_help(parser, composer, overrides), end="")
        elif arguments.cfg:
            print(_config_text(composer, overrides, arguments.cfg, arguments.resolve), end="")
        else:
            sys.exit(action(Invocation(composer, overrides, sweeps and arguments.multirun)))
    except KeyboardInterrupt as stop:
        print(
            "\nStopped." + " Finished work is kept; the same command goes on from there." * (name == "train"),
            file=sys.stderr,
        )
        sys.exit(128 + (stop.args[0] if stop.args else signal.SIGINT))
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except Exception as error:
        message = explain(error)
        if message is None or os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        sys.exit(f"Error: {message}")
    sys.exit(0)
