"""Any design over an OFDM grid, whose elements each have a channel and may carry pilots."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...backends import Array, Namespace, namespace
from ...backends import numpy as host
from ...catalog import noise_models
from ...checks.arguments import check_finite, require_channel_error, require_finite, require_noise
from ...checks.errors import InfeasibleWarning, choose
from ...precoding.configured import ConfiguredDesign, finish, notify
from ...precoding.problem import Precoded, PrecodingProblem, PrecodingSolution
from ...precoding.settings import Settings
from ...precoding.steps import margins
from ...precoding.steps.algebra import energy, factor_to
from .. import mirror
from ..resource_grid import ResourceGrid
from .elements import Carriers, Elements, Selection
from .levels import raised
from .pairs import Pairs
from .pilots import exact, precoded
from .pilots.base import Pilots

#: Exact pilots that take more than this multiple of their share of the power get a warning.
COSTLY = 2.0


class GridPrecoder:
    """``pilots`` is ``"exact"`` or ``"precoded"``. ``power`` is the mean over occupied elements."""

    def __init__(
        self,
        configured: ConfiguredDesign,
        grid: ResourceGrid,
        pilots: str = "exact",
        mirror_pairs: bool | None = None,
        returns_matrix: bool = False,
    ) -> None:
        if configured.transmitter != "ideal":
            raise ValueError(
                f"transmitter = {configured.transmitter!r} of {configured.design.name} limits time "
                "samples, but a resource grid is precoded on subcarriers. Use a flat link, or "
                "transmitter='ideal'."
            )
        if returns_matrix and not configured.is_complex_matrix:
            raise ValueError(
                f"return_effective_channel = True does not suit {configured.design.name} with "
                f"{configured.symbols.alphabets.name}, whose x is no complex matrix times s. "
                "Use rzf or zf, or robust-blp with a complex constellation, or else apply rx."
            )
        self._returns_matrix = returns_matrix
        self._configured, self._is_pilot = configured, grid.is_pilot[None]
        self._exact = choose("pilots", pilots, ("exact", "precoded")) == "exact"
        self._mirror_pairs = mirror.check_choice(configured.design, mirror_pairs)
        self._occupied, self._pairs = grid.occupied, Pairs(grid.occupied)
        self._used, self._used_pairs = Carriers(self._occupied), Carriers(self._pairs.used)
        self._is_paired_pilot = self._pairs.fold(host, self._is_pilot)
        self._pilot_symbols = np.flatnonzero(grid.is_pilot.any(axis=(0, 1, 3)))
        self._size = grid.is_pilot.shape[2] * int(self._occupied.sum())
        self._pilot_share = float(grid.is_pilot.sum(axis=(2, 3)).mean()) / self._size
        self._nulls, self._warned = np.flatnonzero(~self._occupied), False

    def __call__(
        self,
        s: Array,
        h: Array,
        no: Array,
        jam: Array = None,
        csi_error: Array = None,
        current: Mapping[str, Any] | None = None,
    ) -> Any:
        """Precodes ``s`` [B, G, K, S, N], pilots included, for ``h`` [B, G, K, M, S, N].

        ``no`` and ``csi_error`` are in float64 and shaped like ``s``, and so is ``jam`` before its
        [2, 2] or [4, 4]. Any of their axes but K may be 1. ``x`` is [B, G, M, S, N], ``rx`` and
        ``no_eff`` are shaped like ``jam`` and ``s``, and ``feasible`` is [B, G, S, N].

        With ``returns_matrix`` the result is that ``Precoded`` and the complex matrices
        [B, G, S or 1, N, M, K] that take the data symbols to ``x``.
        """
        xp = namespace(s)
        settings = self._configured.settings(xp, s, current)
        check_finite(xp, "x", s)
        self._configured.symbols.check_users(s.shape[2])
        if xp.is_eager() and not xp.surely_finite(h):
            # Here the index in the message still means something to the user.
            require_finite(xp, "h", xp.where(xp.asarray(self._occupied, h), h, xp.zeros_like(h)))
        h = xp.permute_dims(h, (0, 1, 4, 5, 2, 3))  # [B, G, S, N, K, M]
        design = self._configured.design
        pair_jam = mirror.paired_jam(xp, design, self._mirror_pairs, jam, no, s.shape[4])
        if pair_jam is not None:
            out, matrices = self._on_pairs(xp, settings, s, h, no, pair_jam, csi_error)
        else:
            jam = None if jam is None else jam[..., :2, :2]
            out, matrices = self._precode(xp, settings, s, h, no, jam, csi_error, paired=False)
        out = self._with_null_subcarriers_checked(xp, s, out)
        return (out, matrices) if self._returns_matrix else out

    def sends_on_pairs(self, jam: Array) -> bool:
        return mirror.uses_pairs(self._configured.design, self._mirror_pairs, jam)

    def _with_null_subcarriers_checked(self, xp: Namespace, s: Array, out: Precoded) -> Precoded:
        """Nothing is sent on a null subcarrier, so a symbol there is infeasible."""
        if self._used.count == self._used.size:
            return out
        on_nulls = xp.take(s, xp.asarray(self._nulls, s), axis=4) != 0
        if xp.is_eager() and not xp.any(on_nulls):
            return out
        if xp.is_eager():
            warnings.warn(
                "x has symbols on the resource grid's guards or DC null, where nothing is sent; "
                "`feasible` marks them. Map them with Sionna's ResourceGridMapper.",
                InfeasibleWarning,
                stacklevel=2,
            )
        carried = xp.asarray(self._occupied, s) | xp.all(s == 0, axis=2)
        return out._replace(feasible=out.feasible & carried)

    def _on_pairs(
        self,
        xp: Namespace,
        settings: Settings,
        s: Array,
        h: Array,
        no: Array,
        jam: Array,
        csi_error: Array,
    ) -> tuple[Precoded, Array]:
        pairs, good = self._pairs, require_noise(xp, no)
        if csi_error is not None:
            good = good & require_channel_error(xp, csi_error)
            if settings.power is not None:
                no, csi_error = no + csi_error * settings.power, None
        combiner = mirror.combiner(xp, self._occupied, no, jam)
        no = pairs.noise(xp, combiner, good)
        if csi_error is not None:
            csi_error = pairs.channel_error(xp, csi_error, combiner)

        def twice(name: str, values: Array) -> Array:
            per_user = margins.is_per_user(name, values, s.shape[2])
            return xp.concat([values, values], axis=0) if per_user else values

        margin, spread = twice("margin", settings.margin), twice("confidence", settings.spread)
        settings = settings._replace(margin=margin, spread=spread)
        s, h = pairs.fold(xp, s), pairs.channel(xp, h, combiner)
        out, _ = self._precode(xp, settings, s, h, no, None, csi_error, paired=True)
        return pairs.unfold(xp, out, combiner), None

    def _precode(
        self,
        xp: Namespace,
        settings: Settings,
        s: Array,
        h: Array,
        no: Array,
        jam: Array,
        csi_error: Array,
        paired: bool,
    ) -> tuple[Precoded, Array]:
        configured, power = self._configured, settings.power
        lengths = [h.shape[2]] + [v.shape[3] for v in (no, jam, csi_error) if v is not None]
        used = self._used_pairs if paired else self._used
        elements = Elements(xp, s.shape[3], used, is_static=max(lengths) == 1)
        is_pilot = xp.asarray(self._is_paired_pilot if paired else self._is_pilot, s)
        if not xp.is_eager():
            is_pilot = is_pilot & xp.isfinite(s)  # As data, a NaN is marked infeasible.
        inputs = elements.inputs(xp.where(is_pilot, 0, s), h, no, jam, csi_error)
        if paired and power is not None:
            shares = inputs.flatten(xp.asarray(self._pairs.shares[:, None], s), 1)
            settings = settings._replace(power=power * shares)

        problem = PrecodingProblem(
            configured.symbols.now(xp, paired), inputs, settings.power, elements.group
        )
        model = (
            noise_models.naive(problem.noise)
            if paired
            else configured.design.noise_model(problem.noise)
        )
        if configured.design.criterion.weighs_noise and not (self._exact or power is None):
            model = raised(problem, model, settings.power, elements, halves=1 + paired)
        solution = configured.solve(problem, model, settings, self._returns_matrix)
        # A margin design would call a vector without data infeasible.
        idle = xp.all(inputs.s == 0, axis=1)
        if not configured.design.criterion.exact:  # A search spends its power even on such a one.
            solution = solution._replace(x=xp.where(idle[:, None], 0, solution.x))

        missed = xp.zeros_like(idle)
        if self._pilot_symbols.shape[0]:
            symbols = Selection(elements, self._pilot_symbols)

            def chosen(values: Array) -> Array:
                return symbols.vectors(
                    inputs.flatten(elements.vectors(values), *problem.s.shape[1:])
                )

            only_real = paired if self._exact else configured.design.real_only
            values = xp.where(is_pilot, s, 0)
            if only_real and not self._exact:
                values = precoded.on_one_axis(xp, values, halves=1 + paired)
            values, mask = chosen(values), chosen(is_pilot)
            pilots = Pilots(symbols, values, mask, axes=1 if only_real else 2)
            solution, missed = self._add_pilots(problem, model, solution, pilots, settings)
            idle = idle & ~symbols.spread(xp.any(values != 0, axis=1, keepdims=True))[:, 0]
        solution = solution._replace(feasible=(solution.feasible | idle) & ~missed)

        if power is not None:
            mean = problem.block_mean(energy(xp, solution.x, axis=1))
            factor = factor_to(xp, power, mean * (s.shape[3] * elements.carriers / self._size))
            solution = solution.scaled(xp, factor)
        matrices = None
        if self._returns_matrix and solution.matrix is not None:
            columns = xp.astype(solution.matrix.columns[..., : problem.users], s.dtype)
            matrices = elements.matrices(inputs.unflatten(columns))
        return elements.grid(finish(problem, settings, solution)), matrices

    def _add_pilots(
        self,
        problem: PrecodingProblem,
        model: noise_models.NoiseModel,
        solution: PrecodingSolution,
        pilots: Pilots,
        settings: Settings,
    ) -> tuple[PrecodingSolution, Array]:
        """The ``solution`` with its pilots, and the vectors [B, T] whose pilots are missed."""
        xp, symbols = problem.xp, pilots.symbols
        unheard = (pilots.values != 0) & (symbols.problems(problem.present)[..., None] == 0)
        missed = xp.any(unheard, axis=1, keepdims=True)
        if self._exact:
            x, out_of_reach = exact.send(problem, solution, pilots, settings)
            missed = missed | out_of_reach
            taken = exact.share_taken(problem, pilots, solution.x, x)
            notify(xp, settings, taken > COSTLY * self._pilot_share, self._warn)
        else:
            x = precoded.send(self._configured, problem, model, solution, pilots, settings)
        return solution._replace(x=solution.x + symbols.spread(x)), symbols.spread(missed)[:, 0]

    def _warn(self) -> None:
        if not self._warned:
            self._warned = True
            warnings.warn(
                f'pilots = "exact" takes more than {COSTLY:g} times the pilots\' share of the '
                'power on these channels, which the data then lack. Use pilots="precoded".',
                stacklevel=2,
            )
