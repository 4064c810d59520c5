"""Small surface files for tests, and reading results back with VTK."""

import numpy as np
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader

CORNERS = np.array([[i & 1, i >> 1 & 1, i >> 2] for i in range(8)], dtype=float)
_QUADS = np.array(
    [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]]
)
TRIANGLES = _QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)
CUBE = CORNERS[TRIANGLES]


def write_stl(path, corners):
    """`corners` has shape (n_triangles, 3, 3)."""
    records = np.zeros(len(corners), [("normal", "<f4", 3), ("x", "<f4", (3, 3)), ("pad", "<u2")])
    records["x"] = corners
    path.write_bytes(bytes(80) + len(corners).to_bytes(4, "little") + records.tobytes())
    return path


def read_vtk(path):
    is_parallel = path.suffix == ".pvtu"
    reader = vtkXMLPUnstructuredGridReader() if is_parallel else vtkXMLUnstructuredGridReader()
    problems = []
    for event in ("ErrorEvent", "WarningEvent"):
        reader.AddObserver(event, lambda *details: problems.append(details))
    reader.SetFileName(str(path))
    reader.Update()
    assert not problems
    return reader.GetOutput()


def points_and_values(data):
    return vtk_to_numpy(data.GetPoints().GetData()).T, vtk_to_numpy(
        data.GetPointData().GetScalars()
    )


def arrays_of(data):
    """By name, with the points as `x`."""
    arrays = map(data.GetPointData().GetArray, range(data.GetPointData().GetNumberOfArrays()))
    named = {array.GetName(): vtk_to_numpy(array).copy() for array in arrays}
    return named | {"x": vtk_to_numpy(data.GetPoints().GetData()).copy()}


def probe(data, x, name="u"):
    """VTK's own interpolation at points of shape (dim, n)."""
    points, cloud, prober = vtkPoints(), vtkPolyData(), vtkProbeFilter()
    points.SetData(numpy_to_vtk(np.pad(x, [(0, 3 - len(x)), (0, 0)]).T.copy(), deep=True))
    cloud.SetPoints(points)
    prober.SetInputData(cloud)
    prober.SetSourceData(data)
    prober.Update()
    found = prober.GetOutput().GetPointData()
    assert vtk_to_numpy(found.GetArray("vtkValidPointMask")).all()
    return vtk_to_numpy(found.GetArray(name)).copy()
