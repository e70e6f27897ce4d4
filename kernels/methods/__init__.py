"""The table of methods, which is all that the solver knows of them.

To add one, subclass one of the classes in `base` in a file or folder here, and give it a line.
"""

from whalepower.kernels.methods.base import BatchMethod, Method, TrialMethod
from whalepower.kernels.methods.batch import SmallProfiles
from whalepower.kernels.methods.decision_diagram import DecisionDiagram
from whalepower.kernels.methods.fourier import FourierInversion
from whalepower.kernels.methods.generating_function import GeneratingFunction
from whalepower.kernels.methods.lattice import Lattice, TiltedWholeLattice, WholeLattice
from whalepower.kernels.methods.meet_in_the_middle import MeetInTheMiddle
from whalepower.kernels.methods.mixed import Mixed, MixedTrial
from whalepower.kernels.methods.monte_carlo import MonteCarlo
from whalepower.kernels.methods.pruned_diagram import PrunedDiagram

# Of two methods that would cost the same, the earlier is taken. So it is for very few voters.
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
    Lattice(),
    FourierInversion(),
]
