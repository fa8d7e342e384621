"""Pictures of results. Importing this imports Matplotlib, so the rest of the runtime does so only on demand."""

from sparse_rt.plots.overview import plot_result
from sparse_rt.plots.saving import check_figure_path, save_figure

__all__ = ["check_figure_path", "plot_result", "save_figure"]
