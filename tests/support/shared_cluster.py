"""Send the sweeps of examples and commands to a cluster that already runs."""

import sys
from contextlib import ExitStack, contextmanager, nullcontext
from unittest.mock import patch

import whalepower as wp
from whalepower.sweeps.run.cluster import local_client


@contextmanager
def in_place_of_local_clusters(client):
    """Within the block, code that would start a local cluster gets `client`.

    Starting a cluster takes seconds, and tests/sweeps tests it. Import the code under test first.
    """
    assert wp.sweep  # loads the modules that run a sweep
    with ExitStack() as stack:
        for name, module in list(sys.modules.items()):
            # The defining module is left alone, or a later import would keep the stand-in for good.
            is_user = name.startswith("whalepower.") and name != local_client.__module__
            if is_user and vars(module).get("local_client") is local_client:
                shared = patch.object(module, "local_client", return_value=nullcontext(client))
                stack.enter_context(shared)
        yield
