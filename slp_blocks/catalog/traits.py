"""What a criterion declares of itself, so that no other code has to ask which one it is.

The pilots, the users' levels on a resource grid and the blind receivers all follow from these
traits. None has a default, because a forgotten trait would give a plausible wrong result.
"""

from enum import Enum
from typing import NamedTuple


class PowerRule(Enum):
    """How a criterion spends ``power``. That decides over what span a user's gain is constant."""

    #: Each channel's matrix is scaled as a whole, so the gain changes with the channel.
    PER_CHANNEL = "per channel"
    #: Each user's beam gets an equal share, so the gain changes with the channel and the user.
    PER_USER = "per user"
    #: One factor scales a whole coherence block or resource grid.
    PER_BLOCK = "per block"
    #: Each symbol vector is scaled by itself, so the gain changes from vector to vector.
    PER_VECTOR = "per vector"
    #: A plug-in may do any of these.
    UNKNOWN = "unknown"


class Criterion(NamedTuple):
    """What a design optimises."""

    name: str  #: as ``slp-blocks designs`` prints it
    module: str  #: the file in ``precoding/criteria`` whose ``precode`` computes it
    arguments: tuple[str, ...]  #: those of ``slp.precoder`` that it takes
    needs_power: bool  #: whether ``power`` must be among them
    psk_only: bool  #: whether it refuses QAM and PAM
    counts_errors: bool  #: whether it needs the decision boundaries of PSK, QAM or PAM
    transmitters: tuple[str, ...]  #: those that it can serve, with its default first
    exact: bool  #: whether it solves its problem exactly, and has gradients. Else it is a search
    linear: bool  #: whether x is a matrix times s, so that pilots can pass through that matrix
    widely_linear: bool  #: whether it treats Re and Im apart, and so serves PAM on one axis alone
    overshoots: bool  #: whether outer symbols may arrive beyond their nominal points
    interferes: bool  #: whether it is regularised, and so lets users disturb each other
    weighs_noise: bool  #: whether a noisier user gets a stronger signal
    power_rule: PowerRule
