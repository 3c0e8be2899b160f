"""What a flowgraph names but does not hold, in the form in which a later run knows it again."""

import numpy as np

from ...backends import Array
from ...precoding.plugins.loading import fingerprint
from ..flowgraph.keys import Table
from ..link.environment import sionna_release
from .rows import Row


def origins(rows: list[Row], h: Array) -> Table:
    """Checkpoints and results store it. ``h`` is the array of channels from memory, or None."""
    sources = dict.fromkeys(row.source for row in rows if row.source is not None)
    digests = {source.digest() for source in sources}
    if len(digests) > 1:
        raise ValueError("The channel file changed while it was being read. Run again.")
    origin: Table = {"channel_sha256": next(iter(digests), None)}
    if h is not None:
        origin["channel_shape"] = list(np.shape(h))
    if any(row.scenario.channel_key is not None for row in rows):
        origin["channel_sionna"] = sionna_release()
    designs = dict.fromkeys(row.scenario.design for row in rows)
    if plug_ins := {design: digest for design in designs if (digest := fingerprint(design))}:
        origin["plugins"] = plug_ins
    return origin
