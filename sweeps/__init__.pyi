from .run.submit import submit as submit
from .run.submit import sweep as sweep
from .spec.model import Spec as Spec
from .store.dataset import open as open
from .store.status import status as status
from .store.verify import verify as verify
