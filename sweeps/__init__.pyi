from .run.submit import submit, sweep
from .spec.model import Spec
from .store.dataset import open
from .store.status import status
from .store.verify import verify

__all__ = ["Spec", "open", "status", "submit", "sweep", "verify"]
