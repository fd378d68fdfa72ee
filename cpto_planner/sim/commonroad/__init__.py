"""The bridge to CommonRoad. Importing this needs the `commonroad` extra."""

from importlib.util import find_spec

import commonroad  # noqa: F401  # Its absence is reported as that of the extra.

from cpto_planner.requirements import UnusableLibrary

if find_spec("commonroad.geometry.shape") is None:
    raise UnusableLibrary(
        "CommonRoad's checker does not work with this commonroad-io: pip install 'commonroad-io<2026'"
    )
