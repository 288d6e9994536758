"""The frame of every command: arguments, --help, and errors without tracebacks."""

import argparse
import atexit
import errno
import gc
import io
import logging
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn

from hydra._internal.hydra import Hydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from emgtl import __version__
from emgtl._utils._garbage import rare_collections
from emgtl._utils.interrupts import interruptible
from emgtl.config.composer import CONF, Composer, Invocation
from emgtl.config.hydra_keys import check_command_keys
from emgtl.config.overrides import as_typed, key_of
from emgtl.errors import EmgtlError, explain

_INFO = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
_UNSUPPORTED = {
    "--hydra-help": "emgtl has its own list of flags. Use --help, or --cfg hydra for Hydra's settings.",
    "--shell-completion": "Hydra's completion needs an app that @hydra.main starts. --help lists the keys.",
    "--experimental-rerun": "it loads a pickle, which can run code. Run the same command again instead.",
}


def _parser(name: str, description: str | None, sweeps: bool) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"emgtl {name}",
        description=description,
        add_help=False,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("overrides", nargs="*", metavar="key=value", help="Hydra overrides")
    parser.add_argument("-h", "--help", action="store_true", help="show this text")
    parser.add_argument("--version", action="version", version=f"emgtl {__version__}")
    sweep_help = "sweep over values such as a,b" if sweeps else argparse.SUPPRESS
    parser.add_argument("-m", "--multirun", action="store_true", help=sweep_help)
    parser.add_argument("-r", "--run", action="store_true", help=argparse.SUPPRESS)  # Hydra's name for the default
    parser.add_argument("-c", "--cfg", choices=["job", "hydra", "all"], help="print the config and stop")
    parser.add_argument("--resolve", action="store_true", help="with --cfg, fill in interpolations")
    parser.add_argument("-p", "--package", metavar="KEY", help="with --cfg, print only this part")
    parser.add_argument("-i", "--info", nargs="?", const="all", choices=_INFO, help="print how Hydra composes it")
    parser.add_argument("-cd", "--config-dir", metavar="DIR", help="a folder with more config groups")
    parser.add_argument("-cp", "--config-path", metavar="DIR", help="the folder of --config-name")
    parser.add_argument("-cn", "--config-name", metavar="NAME", help=f"your own config, in place of {name}.yaml")
    for flag in _UNSUPPORTED:
        spellings = ["-sc", flag] if flag == "--shell-completion" else [flag]
        parser.add_argument(*spellings, nargs="?", const=True, dest=flag, help=argparse.SUPPRESS)
    return parser


def _check_flags(arguments: argparse.Namespace, name: str, sweeps: bool) -> None:
    for flag, reason in _UNSUPPORTED.items():
        if getattr(arguments, flag):
            raise EmgtlError(f"{flag} is not supported: {reason}")
    if arguments.multirun and not sweeps:
        raise EmgtlError(f"`emgtl {name}` does not sweep. Leave out -m, and run it once for each value.")
    if arguments.multirun and arguments.run:
        raise EmgtlError("--run contradicts -m. Leave one of them out.")
    if arguments.cfg and arguments.info:
        raise EmgtlError("--cfg and --info each print the config. Give one of them.")
    if (arguments.resolve or arguments.package) and not (arguments.cfg or arguments.help):
        raise EmgtlError("--resolve and --package change what --cfg prints. Add --cfg job.")


def _help(parser: argparse.ArgumentParser, composer: Composer, settings: str) -> str:
    primary = (CONF / f"{composer.command}.yaml").read_text(encoding="utf-8")
    groups = re.findall(r"^  - (?:override )?(\w+):", primary, flags=re.MULTILINE)
    choices = "".join(f"  {group}: {', '.join(composer.choices(group))}\n" for group in groups)
    return parser.format_help() + (f"\nchoices:\n{choices}" if choices else "") + f"\nsettings:\n{settings}"


def _config_text(invocation: Invocation, part: str, resolve: bool, package: str | None) -> str:
    config = invocation.composer.compose(invocation.overrides, sweep=True)
    keys = [str(key) for key in config if part == "all" or (key == "hydra") == (part == "hydra")]
    with invocation.composer.explaining():
        if resolve:
            OmegaConf.resolve(config)
        shown = OmegaConf.masked_copy(config, keys)
        if package in (None, "_global_"):
            return OmegaConf.to_yaml(shown)
        if package.partition(".")[0] not in keys or (node := OmegaConf.select(config, package, default=...)) is ...:
            raise EmgtlError(f"There is no setting {package} in --cfg {part}. Leave out --package to see them all.")
        return OmegaConf.to_yaml(node if OmegaConf.is_config(node) else {package: node})


def _show_info(invocation: Invocation, topic: str) -> None:
    composer, root = invocation.composer, logging.getLogger()
    composer.compose(invocation.overrides, sweep=True)  # for our message, if an override is wrong
    handlers, level = root.handlers[:], root.level
    with composer.explaining():
        parsed = OverridesParser.create(composer.loader).parse_overrides(invocation.overrides)
        single = [str(override.input_line) for override in parsed if not override.is_sweep_override()]
        try:
            Hydra(composer.command, composer.loader).show_info(
                topic, composer.config_name, [line for line in single if not composer.is_shadowed(line)]
            )
        finally:  # Hydra prints through the root logger
            root.handlers[:] = handlers
            root.setLevel(level)


def _invocation(arguments: argparse.Namespace, name: str, sweeps: bool) -> Invocation:
    composer = Composer(
        name, arguments.config_dir, config_path=arguments.config_path, config_name=arguments.config_name
    )
    # Windows' cmd passes on the quotes of 'subject=range(3)', which other shells remove.
    typed = [re.sub(r"^'(.*)'$", r"\1", override) for override in arguments.overrides]
    implied = any(key_of(o) in ("experiment", "hydra.mode", "hydra/sweeper") for o in typed)
    sweeping = sweeps and (arguments.multirun or implied)
    overrides = [as_typed(override, sweeping=sweeping) for override in typed]
    return Invocation(composer, overrides, arguments.multirun)


def _set_output_encoding() -> None:
    """Files and pipes get UTF-8. Windows would give them a legacy code page, which lacks most letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = stream.isatty() or os.environ.get("PYTHONIOENCODING")
            stream.reconfigure(encoding=None if is_chosen else "utf-8", errors="backslashreplace")


def _is_closed_pipe(error: Exception) -> bool:
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return not error.filename and not getattr(error, "winerror", None)  # as Windows reports it
    return isinstance(error, BrokenPipeError)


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
    _set_output_encoding()
    atexit.register(
        gc.freeze
    )  # or Python scans every library's objects once more, to free what the system frees anyway
    try:
        with interruptible(), rare_collections():
            _check_flags(arguments, name, sweeps)
            invocation = _invocation(arguments, name, sweeps)
            if arguments.help or arguments.cfg:
                text = _config_text(invocation, arguments.cfg or "job", arguments.resolve, arguments.package)
                print(_help(parser, invocation.composer, text) if arguments.help else text, end="")
            elif arguments.info:
                _show_info(invocation, arguments.info)
            else:
                if invocation.composer.has_own_configs:
                    invocation.composer.check_complete(invocation.outline)
                if name != "train":  # which checks them against the sweep that it composes
                    check_command_keys(invocation)
                sys.exit(action(invocation))
    except KeyboardInterrupt as stop:
        resume = " Finished work is kept; the same command goes on from there." if name == "train" else ""
        print(f"\nStopped.{resume}", file=sys.stderr)
        sys.exit(128 + (stop.args[0] if stop.args else signal.SIGINT))
    except Exception as error:
        if _is_closed_pipe(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(1)
        message = explain(error)
        if message is None or os.environ.get("HYDRA_FULL_ERROR") == "1":
            raise
        sys.exit(f"Error: {message}")
    sys.exit(0)
