"""From a shape to an operator of degree 3: classifying, projecting, numbering and batching."""

from importlib.util import find_spec

from ._cases import CELLS, METHODS, Timed, build_domain, build_operator, require

if find_spec("sbm_geometry"):
    from sbm_geometry import gallery

SHAPES = {
    "disc": lambda: gallery.unit_ball(2),
    "ball": lambda: gallery.unit_ball(3),
    "25 balls": lambda: gallery.many_balls(25),
}


class Construction(Timed):
    param_names = ("shape", "method")
    params = (list(SHAPES), list(METHODS))
    warmup_time = 0

    def setup(self, shape: str, method: str) -> None:
        require(method)
        if not hasattr(self, "shape"):  # Compile once, not before each sample.
            self.shape = SHAPES[shape]()
            self.time_shape_to_operator(shape, method)

    def time_shape_to_operator(self, _: str, method: str) -> None:
        build_operator(method, build_domain(method, self.shape, CELLS[self.shape.dim]), degree=3)
