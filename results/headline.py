"""Draws the README's figure from the committed folds: python results/headline.py"""

from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

RESULTS = Path(__file__).parent
PANELS = (
    ("A new person", "no_calibration", "dataset == 'myo' and strategy == 'builtin'"),
    ("A new session", "sessions", "dataset == 'myo_readings' and smooth != 'true'"),
    ("A turned armband", "sessions", "dataset == 'ciil'"),
)


def main() -> None:
    figure = Figure(figsize=(8, 3.1), layout="constrained")
    for axes, (title, study, query) in zip(figure.subplots(1, len(PANELS), sharey=True), PANELS, strict=True):
        folds = pd.read_csv(RESULTS / study / "folds.csv", dtype={"adapt": str, "smooth": str}).query(query)
        people = folds.assign(adapt=folds["adapt"] == "true").pivot_table("balanced_accuracy", "subject", "adapt")
        axes.plot([0, 1], people.T, color="#0072b2", alpha=0.3, linewidth=1)
        axes.plot([0, 1], people.mean(), "o-", color="#d55e00", linewidth=2.5)
        axes.set(title=f"{title}\n{len(people)} people", xlim=(-0.25, 1.25), ylim=(0, 1.02))
        axes.set_xticks([0, 1], ["Fixed", "Adapting"])
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].set_ylabel("Balanced accuracy")
    figure.savefig(RESULTS / "headline.png", dpi=200)


if __name__ == "__main__":
    main()
