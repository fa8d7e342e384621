"""The benchmarks' figures."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure

from sparse_rt.plots.style import PALETTE


def error_against_time(
    panels: Mapping[str, Mapping[str, Sequence[tuple[float, float]]]], label: str, path: Path
) -> None:
    """A panel for each title, with a line of (error, seconds) for each name."""
    figure = Figure(figsize=(1.5 + 4.5 * len(panels), 4), layout="constrained")
    axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    for ax, (title, lines) in zip(axes, panels.items(), strict=True):
        for (name, points), colour, marker in zip(lines.items(), PALETTE, "osD^v", strict=False):
            errors, seconds = zip(*points, strict=True)
            ax.loglog(seconds, errors, marker=marker, markersize=4, color=colour, label=name)
        ax.set(title=title, xlabel="run time (s)")
        ax.grid(alpha=0.3)
    axes[0].set_ylabel(label)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)
