"""The script that opens a series in ParaView with its axes named.

A ``.vtu`` file cannot name them: only the slice view reads the field data ``AxisTitleForX``, and
meshio refuses a file that has it.
"""

from pathlib import Path

SCRIPT_NAME = "open.py"

_SCRIPT = '''"""Shows this series in ParaView: paraview --script open.py, or File > Load State."""

from pathlib import Path

from paraview import simple

folder = Path(__file__).resolve().parent
series = simple.OpenDataFile(str(folder.with_name(folder.name + ".pvd")))
view = simple.GetActiveViewOrCreate("RenderView")
scene = simple.GetAnimationScene()
scene.UpdateAnimationUsingDataTimeSteps()
scene.GoToLast()
shown = simple.Show(series, view)
for name in ("error", "density", "opinion_density", "age"):
    if name in series.PointData.keys():
        simple.ColorBy(shown, ("POINTS", name))
        shown.RescaleTransferFunctionToDataRange()
        shown.SetScalarBarVisibility(view, True)
        break
axes = view.AxesGrid
axes.XTitle, axes.YTitle, axes.ZTitle = %r
axes.Visibility = 1
simple.Render(view)
simple.ResetCamera(view)
view.GetActiveCamera().Zoom(0.65)  # room for the titles
'''


def write_script(folder: Path, plane: bool) -> None:
    """Into the ``folder`` of a series of one opinion, or of two in the ``plane``."""
    titles = ("opinion x", "opinion y", "age a") if plane else ("age a", "opinion x", "")
    (folder / SCRIPT_NAME).write_text(_SCRIPT % (titles,), encoding="ascii")
