"""Walls, fates, sizes and deposits in a picture, read back from its axes and its pixels."""

import pickle

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from scipy import stats

from sparse_rt import Clouds, Field, Model, Result, trace
from sparse_rt.plots.contours import clipped, zero_segments
from sparse_rt.plots.style import OUTSIDE, SIZE_COLOURS

TIMES = np.linspace(0, 3, 13)


def covered(ax, *points):
    """Whether each point is drawn as outside the fluid."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    column, row = ax.transData.transform(points).astype(int).T
    pixels = np.asarray(canvas.buffer_rgba())[::-1][row, column, :3]
    return (np.abs(pixels - 255 * np.array(to_rgb(OUTSIDE))).max(axis=1) < 1.5).tolist()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def panel(ax, title):
    (found,) = (each for each in ax.figure.axes if each.get_title() == title)
    return found


@pytest.fixture(scope="module")
def slanted():
    """Particles that go down at 45° from y = 1, so that each lands 1 further on. Those from beyond x = 1 do not."""
    x = (np.arange(400) + 0.5) / 400 * 1.25
    release = Clouds(np.column_stack([x, 1 + 0 * x, 1 + 0 * x, -1 + 0 * x]), weight=np.full(400, 0.01))
    model = Model([1, -1], St=1, parameters={"edge": 2})
    return trace(model, (0, 3), release, t_eval=TIMES, stop="y", walls={"edge - x": "open"})


@pytest.mark.parametrize("way", ["traced", "pickled", "loaded"])
def test_walls_hide_what_is_behind_them_and_name_their_fates(slanted, way, tmp_path):
    slanted.save(tmp_path / "a.nc")
    result = {"traced": slanted, "pickled": pickle.loads(pickle.dumps(slanted))}.get(way)
    ax = (result or Result.load(tmp_path / "a.nc")).plot(Figure().add_subplot())
    assert covered(ax, (0.5, -0.03), (2.06, 0.7), (0.3, 0.1), (1.9, 0.9)) == [True, True, False, False]
    assert {'stopped by "y": 80.0%', 'left through "edge - x": 20.0%', "outside the fluid"} <= set(legend(ax))
    landed, left = (each.get_offsets() for each in ax.collections if each.get_zorder() == 8)
    assert (len(landed), len(left)) == (320, 80)
    np.testing.assert_allclose(landed[:, 1], 0, atol=1e-9)
    np.testing.assert_allclose(left[:, 0], 2)


def test_the_graphs_give_the_shares_and_the_density_of_the_deposit(slanted):
    ax = slanted.plot()
    density, edges, _ = panel(ax, "deposit along $x$").patches[0].get_data()
    np.testing.assert_allclose(density, 80, rtol=17 / 320)  # give or take one particle in each of 17 bins
    np.testing.assert_allclose(edges[[0, -1]], [1, 2], atol=0.002)
    tops = [each.get_paths()[0].vertices for each in panel(ax, "fates").collections]
    np.testing.assert_allclose([top[top[:, 0] == 3, 1].max() for top in tops], [80, 100, 100])


def test_one_cloud_leaves_its_gaussian_on_the_wall():
    release = Clouds([0, 1, 1, -1], np.diag([0.04, 0, 0, 0]))
    ax = trace(Model([1, -1], St=1), (0, 3), release, stop="y").plot()
    density, edges, _ = panel(ax, "deposit along $x$").patches[0].get_data()
    np.testing.assert_allclose(density, 100 * np.diff(stats.norm(1, 0.2).cdf(edges)) / np.diff(edges), rtol=1e-4)


def test_a_deposit_on_a_cylinder_goes_along_its_arc():
    # Straight paths, even over a height of 2, land with the density cos(angle) / 2. The arc starts at the rear.
    y = (np.arange(2000) + 0.5) / 1000 - 1
    release = Clouds(np.column_stack([-2 + 0 * y, y, 1 + 0 * y, 0 * y]))
    ax = panel(trace(Model([1, 0], St=1), (0, 3), release, stop="x**2 + y**2 - 1").plot(), "deposit along the wall")
    density, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(density, 50 * np.diff(np.sin(edges - np.pi)) / np.diff(edges), atol=1)
    assert "from (1, 0), heading" in legend(ax)[0]


def test_a_cloud_on_a_slope_has_its_width_along_the_slope():
    release = Clouds([0, 1, 0, -1], np.diag([0.01, 0, 0, 0]))
    ax = panel(trace(Model([0, -1], St=1), (0, 3), release, stop="y - x").plot(), "deposit along the wall")
    density, edges, _ = ax.patches[0].get_data()
    exact = stats.norm(edges.mean(), 0.1 * np.sqrt(2))
    np.testing.assert_allclose(density, 100 * np.diff(exact.cdf(edges)) / np.diff(edges), rtol=1e-3)


def test_a_deposit_that_its_wall_has_left_is_projected():
    x = np.linspace(0, 1, 50)
    release = Clouds(np.column_stack([x, 2 + 0 * x, 0 * x, -1 + 0 * x]))
    ax = trace(Model([0, -1], St=1), (0, 5), release, stop="y - x + t / 4").plot()
    assert len([each for each in ax.figure.axes if each.get_title() in ("deposit along $x$", "deposit along $y$")]) == 1


def test_sizes_have_colours_and_a_scale_in_micrometres():
    field = Field([np.linspace(-3, 3, 4)] * 2, np.ones((4, 4, 2)))
    model = Model.from_si(field, "2 * r", 1000, states={"r": 0})
    ax = trace(model, (0, 1), Clouds([[0, 0, 1, 1, 1e-5], [1, 0, 1, 1, 3e-5]])).plot()
    assert ax.child_axes[0].get_ylabel() == "diameter (µm)"
    np.testing.assert_allclose(ax.child_axes[0].get_ylim(), [20, 60])
    dots = next(each for each in ax.collections if isinstance(each, PathCollection))
    np.testing.assert_allclose(dots.get_facecolors()[np.argsort(dots.get_offsets()[:, 0])], SIZE_COLOURS([0.0, 1.0]))
    assert "r" not in [each.get_ylabel() for each in ax.figure.axes]


def test_the_solid_cells_of_a_grid_are_covered():
    values = np.ones((11, 11, 2)) * [1, 0]
    values[5, 5] = np.nan
    field = Field([np.arange(11.0)] * 2, values, missing="stop")
    result = trace(Model(field, St=1), (0, 8), Clouds([[1, 2, 1, 0], [1, 8, 1, 0]]))
    ax = result.plot(Figure().add_subplot())
    assert covered(ax, (4.2, 4.2), (5.8, 5.8), (3.7, 4.2), (6.3, 5.8)) == [True, True, False, False]


def test_a_mesh_shows_its_outline_and_its_hole(tmp_path):
    model = pytest.importorskip("vtkmodules.vtkCommonDataModel")
    from vtkmodules.util.numpy_support import numpy_to_vtk
    from vtkmodules.vtkCommonCore import vtkPoints

    mesh, points = model.vtkUnstructuredGrid(), vtkPoints()
    points.SetData(numpy_to_vtk(np.array([(i, j, 0.0) for i in range(6) for j in range(6)]), deep=True))
    mesh.SetPoints(points)
    for first in (6 * i + j for i in range(5) for j in range(5) if (i, j) not in [(2, 2), (4, 4)]):
        mesh.InsertNextCell(model.VTK_QUAD, 4, [first, first + 6, first + 7, first + 1])
    velocity = numpy_to_vtk(np.ones((36, 3)) * [1, 0, 0], deep=True)
    velocity.SetName("U")
    mesh.GetPointData().AddArray(velocity)
    trace(Model(Field.open(mesh), St=1), (0, 3), Clouds([0.5, 0.5, 1, 0])).save(tmp_path / "a.nc")
    ax = Result.load(tmp_path / "a.nc").plot(Figure().add_subplot())
    assert covered(ax, (2.5, 2.5), (4.5, 4.5), (-0.15, 2), (1.5, 2.5), (3.5, 4.5)) == [True, True, True, False, False]


def test_a_wall_in_one_dimension_is_drawn_against_time():
    ax = trace(Model([1], St=1), (0, 3), Clouds([0, 1]), t_eval=TIMES, stop="3 - t - x").plot(Figure().add_subplot())
    assert covered(ax, (2.5, 0.8), (1.8, 0.8)) == [True, False]


def test_a_surface_in_space_is_a_wireframe_on_it():
    segments = zero_segments(lambda points: np.linalg.norm(points, axis=-1) - 1, np.array([[-2, 2], [-1, 3], [0, 1.5]]))
    assert len(segments) > 100
    np.testing.assert_allclose(np.linalg.norm(segments, axis=-1), 1, atol=1e-3)


def test_segments_are_cut_at_the_limits():
    segments = np.array([[[-1, 0.5], [3, 0.5]], [[2, 0], [2, 1]], [[0.5, 0.5], [2, 2]]])
    expected = [[[0, 0.5], [1, 0.5]], [[0.5, 0.5], [1, 1]]]
    np.testing.assert_allclose(clipped(segments, np.array([[0.0, 1], [0, 1]])), expected, atol=1e-8)
