"""Browse a study's runs in the MLflow UI, served to this machine only.

emgtl ui
emgtl ui output_dir=multirun/demo port=5001
"""

import os
import socket
import subprocess
import sys
from collections.abc import Sequence

from pydantic import Field

from emgtl._utils.settings import Settings, UserPath, parse
from emgtl.cli.command import run_command
from emgtl.config.composer import Invocation
from emgtl.errors import EmgtlError
from emgtl.study._tracking.index import RunIndex
from emgtl.study._tracking.location import TrackingSettings

_HOST = "127.0.0.1"
_HINT = (
    "To compare strategies, choose Group by > strategy, and tick f1 under Columns. "
    "A group's mean covers only the runs loaded so far, 100 at a time."
)


class UiSettings(Settings):
    output_dir: UserPath
    tracking: TrackingSettings
    port: int = Field(ge=1, le=65535)


def _serve(invocation: Invocation) -> None:
    settings = parse(UiSettings, invocation.values())
    location = settings.tracking.locate(settings.output_dir)
    if location.uri.startswith("databricks"):
        print(f"Databricks has its own UI. In your workspace, open Experiments and choose {location.experiment}.")
        return
    if location.database and not location.database.exists():
        raise EmgtlError(f"There are no runs at {location}. Run `emgtl train` first, or set output_dir=.")
    with location.explaining():
        experiment = RunIndex(location).client.get_experiment_by_name(location.experiment)
    base = str(location).rstrip("/") if location.is_server else f"http://{_HOST}:{settings.port}"
    link = f"{base}/#/experiments/{experiment.experiment_id}/runs" if experiment else base
    if location.is_server:
        print(f"That server has its own UI:\n{link}")
        return
    try:
        socket.create_server((_HOST, settings.port)).close()
    except OSError as error:
        raise EmgtlError(f"port={settings.port} cannot be used: {error.strerror}. Choose another.") from None
    print(f"Open this in a few seconds; Ctrl-C stops it.\n{link}\n{_HINT}", flush=True)
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")  # several processes that we do not use
    options = ["--backend-store-uri", location.mlflow_uri, "--host", _HOST, "--port", str(settings.port)]
    command = [sys.executable, "-m", "mlflow", "server", *options, "--workers", "1"]
    if sys.platform == "win32":  # its execv splits paths at spaces, and leaves the server in the background
        sys.exit(subprocess.call(command))
    os.execv(sys.executable, command)


def main(argv: Sequence[str] | None = None) -> None:
    run_command("ui", __doc__, _serve, argv)


if __name__ == "__main__":
    main()
