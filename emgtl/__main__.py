"""`emgtl <command>` is the same as `python -m emgtl.<command>`."""

import sys
from importlib import import_module

from emgtl import __version__
from emgtl.errors import unknown_choice

COMMANDS = {
    "train": "Run a study and record it in MLflow",
    "analyze": "Turn the recorded runs into statistics, figures and a report",
    "inspect": "Show how a recording or a folder is read, with a picture",
    "audit": "Look for copied, missing, short, flat and clipped recordings",
    "ui": "Browse the recorded runs in MLflow",
    "explain": "Rank a model's features by importance",
    "live": "Record, calibrate and try a decoder on a page, with an armband or without",
    "calibrate": "Make a decoder for one wearer from their recordings",
    "population": "Make a decoder that needs no calibration, from many people's recordings",
    "predict": "Decode a recording, and score it if it has labels",
    "view": "Write a page that shows a recording and the decisions on it",
    "export": "Write a decoder as C or ONNX, or save a study's run as a decoder",
    "stream": "Decode live from Lab Streaming Layer",
}


def main() -> None:
    name, *arguments = sys.argv[1:] or ["--help"]
    if name in COMMANDS:
        import_module(f"emgtl.{name}").main(arguments)
    elif name == "--version":
        print(f"emgtl {__version__}")
    elif name in ("-h", "--help"):
        print("Usage: emgtl <command> [key=value ...]\n")
        print("\n".join(f"  {command:12}{purpose}" for command, purpose in COMMANDS.items()))
        print("\n`emgtl <command> --help` lists a command's settings.")
    else:
        sys.exit(f"Error: {unknown_choice('command', name, COMMANDS)}")


if __name__ == "__main__":
    main()
