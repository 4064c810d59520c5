"""What the sibling packages may use, beside the exports. It may change in any release."""

from ._coverage.coverage import Coverage
from ._data.loads import AlongNormal, Data, by_bodies
from ._indicators.rough_data import jump_energies, jump_places, source_peaks
from ._integrals.componentwise import mass_of, tension_of
from ._integrals.elements import ElementIntegrals
from ._levels.domain import TreeDomain, tree_domain
from ._levels.errors.indicators import Gain, TreeIndicators
from ._levels.errors.peaks import Peaks
from ._levels.survey import Start
from ._methods import CutCellMethod, GhostMethod
from ._pieces.bends import SHARP
from ._recovery.junctions import Junctions
from ._recovery.landscape import INSIDE, Landscape, Tops
from ._recovery.recovery import Recovery
from ._recovery.stars import Stars
from ._sampling.sampling import PieceSampling
from ._sensitivity.lagrangian import Lagrangian, Sensors
from ._sensitivity.shape_derivative import shape_derivative
from ._terms.discretisation import PieceDiscretisation
from ._terms.following import Following
