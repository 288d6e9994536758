"""Sets emgtl up in .venv and runs a task there, on any system. It needs nothing but Python 3.11 or later.

python bootstrap.py demo            installs the core, and shows a study on simulated data
python bootstrap.py test [ARGS]     installs everything, and runs the tests; ARGS go to pytest
python bootstrap.py install         only installs everything
python bootstrap.py install-core    only installs the core
"""

import argparse
import shutil
import subprocess
import sys
import sysconfig
import venv
from importlib.util import find_spec
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parent


def extras():
    """Every extra that works with this Python and this system."""
    import tomllib

    names = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    left_out = {"libemg"} if sys.version_info >= (3, 13) else set()  # it needs NumPy 1
    if sys.platform == "win32":
        left_out |= {"ray", "submitit"}  # they are for clusters
    headers = Path(sysconfig.get_path("include"), "Python.h"), Path("/usr/include/linux/input.h")
    if sys.platform == "linux" and not (shutil.which("gcc") and all(header.exists() for header in headers)):
        left_out.add("actions")  # pynput needs evdev there, which pip compiles
    return [name for name in names if name not in left_out]


def call(line, cwd=None):
    """The child hears Ctrl-C too. subprocess.call would kill it before it has stopped in order."""
    child = subprocess.Popen(line, cwd=cwd)
    try:
        return child.wait()
    finally:
        child.wait()


def run(*arguments, check=True):
    status = call([sys.executable, "-m", *arguments], cwd=CHECKOUT)
    if status and check:
        sys.exit(status)


def install(everything):
    """Does nothing if the requirements have not changed since the last time."""
    core, full = Path(sys.prefix, ".installed-core"), Path(sys.prefix, ".installed")
    done = full if everything else core
    changed = max((CHECKOUT / name).stat().st_mtime for name in ("pyproject.toml", "constraints.txt"))
    if done.exists() and done.stat().st_mtime >= changed:
        return
    # A new environment has no pip yet. Debian and Ubuntu package the module that installs it apart from Python.
    if not find_spec("pip"):
        if not find_spec("ensurepip"):
            sys.exit("Error: this Python cannot install pip. On Debian or Ubuntu, run: sudo apt install python3-venv")
        run("ensurepip", "--default-pip")
    wanted = f".[{','.join(extras())}]" if everything else "."
    print(f"Installing {wanted} into {sys.prefix}. This takes some minutes.", flush=True)
    run("pip", "install", "--quiet", "--no-compile", "-c", "constraints.txt", "-e", wanted)
    # pip compiles bytecode on one core, so we do it on all. Some packages hold files that do not compile.
    run("compileall", "-qq", "-j", "0", "-x", r"site-packages.*\Wtests\W", sysconfig.get_path("purelib"), check=False)
    core.touch()
    done.touch()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--venv", type=Path, default=CHECKOUT / ".venv", help="the environment's folder")
    parser.add_argument("task", choices=["demo", "test", "install", "install-core"])
    parser.add_argument("args", nargs=argparse.REMAINDER, metavar="ARGS")
    given = parser.parse_args()
    if given.args and given.task != "test":
        parser.error(f"{given.task} takes no further arguments")

    if Path(sys.prefix).resolve() != given.venv.resolve():
        python = given.venv / ("Scripts/python.exe" if sys.platform == "win32" else "bin/python")
        if not python.exists():
            if sys.version_info < (3, 11):  # noqa: UP036
                sys.exit(f"Error: emgtl needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
            venv.create(given.venv, symlinks=sys.platform != "win32")
        if not (given.venv / "pyvenv.cfg").exists():
            sys.exit(f"Error: {given.venv} is not a virtual environment. Remove it, or choose another with --venv.")
        sys.exit(call([str(python), __file__, *sys.argv[1:]]))

    install(everything=given.task in ("test", "install"))
    if given.task == "demo":
        run("emgtl.train", "experiment=demo", "output_dir=multirun/demo")
        run("emgtl.analyze", "output_dir=multirun/demo")
    elif given.task == "test":
        # Compiled first, or with PYTHONDONTWRITEBYTECODE set every process that a test starts would do it again.
        run("compileall", "-q", "emgtl")
        # Many of the other tests send POSIX signals or need Linux's tools. A later -m overrides this one.
        chosen = ["-m", "windows"] if sys.platform == "win32" else []
        # One worker more than CI has cores, since the tests of live decoding mostly wait.
        run("pytest", "-n", "3", "--dist", "worksteal", *chosen, *given.args)


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit(130)
