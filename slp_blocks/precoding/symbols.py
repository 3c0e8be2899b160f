"""A precoder's ``constellation`` argument: fixed points, a list of them, or a trained set."""

from typing import Any

import numpy as np

from ..backends import Namespace, namespace
from ..catalog.designs import Design
from ..checks.variables import is_variable, tensor_of
from ..modulation import constellations
from ..modulation.alphabets import Alphabets, TrainedAlphabets
from ..modulation.constellations import Constellation, constellation, geometry


class UsersConstellations:
    """Checks that ``given`` suits the ``design``, and reads it at each call if it can change."""

    def __init__(self, design: Design, given: Any) -> None:
        self._design, self.given = design, given
        self._users = len(given) if constellations.is_list(given) else None
        listed = given if self._users else [given]
        #: Sionna's custom constellations, whose points may be assigned or trained.
        self._watched = [
            (c, c.points) for c in listed if getattr(c, "constellation_type", None) == "custom"
        ]
        self._values = [namespace(points).to_numpy(c()) for c, points in self._watched]
        self._follows = design.criterion.linear and self._users is None
        if self._follows and constellations.is_sionnas(given):
            found = [constellations.of_points(given())]
        elif self._follows and is_variable(given):
            found = [constellations.of_points(tensor_of(given))]
        else:
            found = [constellation(entry) for entry in listed]
        if design.function is not None:
            constellation(found)  # A plug-in takes one constellation, and this refuses a mix.

        distinct = list(dict.fromkeys(found))
        #: As first given: one for all users, or a list.
        self.first: Any = found[0] if len(distinct) == 1 else found
        each = found[:1] if len(distinct) == 1 else [distinct[distinct.index(c)] for c in found]
        name = " and ".join(c.name for c in distinct)
        self.alphabets = Alphabets([geometry(c) for c in each], name)
        self._on_pairs = self.alphabets.twice()
        self._check_fit(distinct)
        if not (self._watched or is_variable(given)):  # Later edits of an array must not count.
            self.given = found if self._users else found[0]

    def stored(self) -> Any:
        """Plain values for a file, from which the same constellations are made again."""
        fixed = [
            constellations.stored(constellation(c))
            for c in (self.given if self._users else [self.given])
        ]
        return fixed if self._users else fixed[0]

    def _check_fit(self, distinct: list[Constellation]) -> None:
        for points in distinct:
            unfit = f"constellation = {points.name!r} does not suit {self._design.name}"
            if self._design.criterion.psk_only and not geometry(points).psk:
                raise ValueError(
                    f"{unfit}, which is for PSK. For other constellations use a least-power design "
                    "with power, such as precoder('pw-slp', '16qam', power=100)."
                )
            if self._design.criterion.counts_errors and not geometry(points).regular:
                raise ValueError(f"{unfit}, which is for PSK, square QAM and PAM. Use squid.")
            if self._design.real_only and not geometry(points).real:
                raise ValueError(f"{unfit}, which needs a real one. Use bpsk, 4pam, 8pam or 16pam.")

    def check_users(self, users: int) -> None:
        if self._users not in (None, users):
            raise ValueError(
                f"constellation lists {self._users} constellations, but h has {users} users. Give "
                "one for each user, or a single one for all."
            )

    def has_changed(self, xp: Namespace) -> bool:
        for (theirs, points), values in zip(self._watched, self._values, strict=True):
            # Another tensor may carry a gradient, and compiled code cannot compare its values.
            replaced = theirs.points is not points and (self._follows or not xp.is_eager())
            if replaced or is_variable(theirs.points):
                return True
            if xp.is_eager() and not np.array_equal(namespace(points).to_numpy(theirs()), values):
                return True
        return is_variable(self.given)

    def now(self, xp: Namespace, on_pairs: bool = False) -> Alphabets:
        if not self.has_changed(xp):
            return self._on_pairs if on_pairs else self.alphabets
        if not self._follows:
            raise ValueError(
                f"constellation has been given other points since this {self._design.name} "
                "precoder was made, but its decision regions are fixed. Make a new one, or train "
                "through a linear design, such as pw-blp, with one constellation for all users."
            )
        points = self.given() if constellations.is_sionnas(self.given) else tensor_of(self.given)
        if namespace(points) is not xp:
            points = xp.asarray(namespace(points).to_numpy(points))
        return TrainedAlphabets(xp, self.alphabets, points)
