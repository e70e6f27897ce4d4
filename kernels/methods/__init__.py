"""The table of methods, which is all that the solver knows of them.

To add one, subclass one of the classes in `base` in a file or folder here, and give it a line.
"""

from whalepower.kernels.methods.abstention.fourier import MarginFourier, MarginFourierScan
from whalepower.kernels.methods.abstention.head_count import HeadCount
from whalepower.kernels.methods.abstention.lattice import MarginLattice, WholeMarginLattice
from whalepower.kernels.methods.abstention.meet_in_the_middle import MarginMeetInTheMiddle
from whalepower.kernels.methods.base import BatchMethod, Method, TrialMethod
from whalepower.kernels.methods.batch import SmallProfiles
from whalepower.kernels.methods.decision_diagram import DecisionDiagram
from whalepower.kernels.methods.fourier import FourierInversion
from whalepower.kernels.methods.generating_function import GeneratingFunction
from whalepower.kernels.methods.lattice import Lattice, TiltedWholeLattice, WholeLattice
from whalepower.kernels.methods.levelled import Levelled
from whalepower.kernels.methods.meet_in_the_middle import MeetInTheMiddle
from whalepower.kernels.methods.mixed import Mixed, MixedTrial
from whalepower.kernels.methods.monte_carlo import MonteCarlo
from whalepower.kernels.methods.pruned_diagram import PrunedDiagram

# Of two exact methods that cost the same, the earlier is taken, and for very few voters always the
# earliest. Estimates that suit an electorate equally well are tried in this order.
TABLE: list[BatchMethod | Method | TrialMethod] = [
    SmallProfiles(),
    MonteCarlo(),
    MeetInTheMiddle(),
    DecisionDiagram(),
    TiltedWholeLattice(),
    GeneratingFunction(),
    WholeLattice(),
    PrunedDiagram(),
    Mixed(DecisionDiagram()),
    Mixed(WholeLattice()),
    MixedTrial(PrunedDiagram()),
    Levelled(),
    Lattice(),
    FourierInversion(),
    MarginMeetInTheMiddle(),
    HeadCount(),
    WholeMarginLattice(),
    MarginFourier(),
    MarginFourierScan(),
    MarginLattice(),
]
