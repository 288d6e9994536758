"""Prints the table of docs/results/performance.md. It needs the real recordings and an idle machine."""

import argparse
import io
import os
import platform
from contextlib import redirect_stdout
from importlib.metadata import version
from pathlib import Path

import emgtl
from benchmarks import (
    adapting,
    bad_signal,
    certainty,
    classical,
    dead_channels,
    decoding,
    gate,
    guessed_labels,
    live,
    no_ring,
    reading,
    regression,
    release,
    safety,
    scaling,
    sensors,
    shares,
    smoothing,
    sources,
    speed,
)

USUAL = [release.covariance, classical.discriminant, release.same_features, release.start_up, release.an_hour]
USUAL += [adapting.many_channels, speed.one_core, speed.sweep, speed.same_science, adapting.adapting]
USUAL += [speed.loading, scaling.rerun, decoding.features, decoding.decoder, classical.overhead, live.live]
USUAL += [reading.reading, speed.one_core_avx2, speed.sweep_avx2, scaling.workers]
ON_REQUEST = [speed.covnet, safety.safety, smoothing.smoothing, shares.shares, sources.sources, bad_signal.bad_signal]
ON_REQUEST += [dead_channels.dead_channels, no_ring.no_ring, certainty.certainty, guessed_labels.guessed_labels]
ON_REQUEST += [gate.rest, gate.background, gate.unknown_gestures]
ON_REQUEST += [sensors.envelopes, sensors.actions, regression.effort, regression.graded]
PARTS = {part.__name__: part for part in [*USUAL, *ON_REQUEST]}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default those before covnet")
    parser.add_argument("--keep", type=Path, help="a new output_dir for covnet's runs, which `make paper` can reuse")
    arguments = parser.parse_args()
    names = arguments.parts
    if arguments.keep and arguments.keep.exists():
        parser.error(f"{arguments.keep} exists, and finished runs there would not be timed")
    if unknown := set(names) - PARTS.keys():
        parser.error(f"there is no part {', '.join(unknown)}")
    emgtl.load_dataset("3dc")  # so that no part pays for the download or the cache
    print(f"{os.cpu_count()} cores, {platform.machine()}, torch {version('torch')}, load {os.getloadavg()[0]:.1f}\n")
    print("| Measure | Result | From |\n|---|---|---|")
    for part in [PARTS[name] for name in names] or USUAL:
        with redirect_stdout(io.StringIO()):  # LibEMG prints citations
            rows = list(speed.covnet(arguments.keep) if part is speed.covnet else part())
        print("\n".join(f"| {' | '.join(row)} |" for row in rows), flush=True)


if __name__ == "__main__":
    main()
