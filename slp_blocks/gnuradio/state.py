"""Per-channel state as PMT dictionaries, and how a block follows it along its stream."""

import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..backends import Array
from ..backends import numpy as xp
from ..checks.arguments import complex_array, real_array, require_finite, require_non_negative
from ..checks.covariance import checked_covariance
from ..checks.errors import suggest

State = dict[str, Array]

CSI, RX = pmt.intern("csi"), pmt.intern("rx")
CSI_KEYS, RX_KEYS = ("h", "no", "jam", "h_jam", "csi_error"), ("rx", "no_eff")
_COMPLEX = ("h", "h_jam")
_SYMBOLS = {name: pmt.intern(name) for name in (*CSI_KEYS, *RX_KEYS)}
_READERS = (
    (pmt.is_c64vector, pmt.c64vector_elements, complex),
    (pmt.is_f64vector, pmt.f64vector_elements, float),
    (pmt.is_c32vector, pmt.c32vector_elements, complex),
    (pmt.is_f32vector, pmt.f32vector_elements, float),
)


def encode(**arrays: list[Any]) -> Any:
    """A dictionary of flat lists."""
    message = pmt.PMT_NIL
    for name, values in arrays.items():
        vector = pmt.init_c64vector if name in _COMPLEX else pmt.init_f64vector
        message = pmt.dict_add(message, _SYMBOLS[name], vector(len(values), values))
    return message


def _array(name: str, value: Any) -> Array:
    return (complex_array if name in _COMPLEX else real_array)(xp, name, value)


def csi(
    h: Array = None,
    no: Array = None,
    jam: Array = None,
    h_jam: Array = None,
    csi_error: Array = None,
) -> Any:
    """Makes channel state, for a block's ``csi`` port or as the value of a ``csi`` tag.

    What is left out keeps its last value.

    Parameters
    ----------
    h : [K, M], complex, optional
        The channel from M antennas to K users.
    no : float or [K], optional
        The white noise's complex variance.
    jam : [K, 2, 2], optional
        The real covariance of the jamming at each user.
    h_jam : [K], complex, optional
        The gains from the jammer.
    csi_error : float or [K], optional
        The variance of the error in each entry of ``h``.

    Returns
    -------
    PMT dictionary
        It holds each array as a flat vector, row by row.

    Examples
    --------
    >>> pmt.to_python(csi(no=[0.5, 2.0]))["no"].tolist()
    [0.5, 2.0]
    """
    given = {"h": h, "no": no, "jam": jam, "h_jam": h_jam, "csi_error": csi_error}
    return encode(**{k: _array(k, v).ravel().tolist() for k, v in given.items() if v is not None})


def _numbers(name: str, value: Any) -> Array:
    for test, elements, dtype in _READERS:
        if test(value):
            return np.array(elements(value), dtype)
    try:
        return pmt.to_python(value)
    except (ValueError, TypeError, RuntimeError):
        raise ValueError(f"{name} = {value!s:.60} is not a vector of numbers.") from None


def precoder_shapes(users: int, antennas: int) -> dict[str, tuple[int, ...]]:
    return {"h": (users, antennas), "no": (users,), "jam": (users, 2, 2), "csi_error": (users,)}


class Follower:
    """Tracks the entries in ``shapes``, which come as tags named ``key`` or as messages."""

    def __init__(self, block: Any, key: Any, shapes: dict[str, tuple[int, ...]]) -> None:
        self._block, self._key, self._shapes = block, key, shapes
        self._known = CSI_KEYS if key is CSI else RX_KEYS
        self.current: State = {}
        #: Counts the changes that came from outside the stream.
        self.revision = 0
        self.restart()

    def _shaped(self, name: str, value: Any) -> Array:
        shape, dtype = self._shapes[name], complex if name in _COMPLEX else float
        # The full conversion would take a tenth of the precoder's time.
        array = value if getattr(value, "dtype", None) == dtype else _array(name, value)
        if name in ("no", "csi_error") and array.size == 1:
            return array.repeat(shape[0])
        if name == "no_eff" and array.size == 4 * shape[0]:
            shape = (*shape, 2, 2)
        if array.shape not in (shape, (math.prod(shape),)):
            raise ValueError(
                f"{name} has shape {array.shape}, but this block needs {shape}, row by row."
            )
        return array.reshape(shape)

    def _decode(self, message: Any) -> State:
        update = {}
        try:
            while pmt.is_pair(message):
                entry, message = pmt.car(message), pmt.cdr(message)
                name = pmt.symbol_to_string(pmt.car(entry))
                if name in self._shapes:
                    update[name] = self._shaped(name, _numbers(name, pmt.cdr(entry)))
                elif name not in self._known:
                    raise KeyError(f"{name!r} is an unknown key. {suggest(name, self._known)}")
            if pmt.is_null(message):
                return update
        except KeyError as error:
            raise ValueError(error.args[0]) from None
        except (TypeError, RuntimeError):
            pass
        raise ValueError(f"It must be a PMT dictionary with keys among {self._known}.")

    @staticmethod
    def _check(updates: Sequence[State]) -> None:
        entries = [entry for update in updates for entry in update.items()]
        for name, rank in {(name, value.ndim) for name, value in entries}:
            values = [value for key, value in entries if key == name and value.ndim == rank]
            array = values[0] if len(values) == 1 else np.array(values)
            require_finite(xp, name, array)
            if name in ("jam", "no_eff") and rank == 3:
                checked_covariance(xp, name, array)
            elif name in ("no", "no_eff", "csi_error"):
                require_non_negative(xp, name, array, "a linear variance, not dB")

    def _read(self, message: Any, what: str) -> State:
        try:
            update = self._decode(message)
            self._check([update])
        except ValueError as error:
            self._block.logger.warn(f"Dropped a malformed {self._key} {what}: {error}")
            return {}
        return update

    def _change(self, update: State) -> None:
        if update:
            self.current.update(update)
            self.revision += 1

    def set(self, **arrays: Any) -> None:
        """From Python, where a bad value can raise."""
        update = {name: self._shaped(name, v).copy() for name, v in arrays.items() if v is not None}
        self._check([update])
        self._change(update)

    def receive(self, message: Any) -> None:
        self._change(self._read(message, "message"))

    def restart(self) -> None:
        """A graph that starts or is unlocked counts its items from 0 again."""
        self._coming: deque[tuple[int, State]] = deque()
        self._read_until = 0

    def _read_tags(self, start: int, end: int) -> None:
        tags = self._block.get_tags_in_range(0, start, end, self._key)
        tags.sort(key=lambda tag: tag.offset)
        try:  # All at once costs far less, and nearly always passes.
            updates = [self._decode(tag.value) for tag in tags]
            self._check(updates)
        except ValueError:
            updates = [self._read(tag.value, "tag") for tag in tags]
        self._coming += [(t.offset, u) for t, u in zip(tags, updates, strict=True) if u]
        self._read_until = end

    def ahead(self, count: int) -> tuple[list[int], list[State]]:
        """Where the state changes in the next ``count`` items, from 0 on, and what it becomes."""
        first = self._block.nitems_read(0)
        if self._read_until < first + count:
            self._read_tags(max(first, self._read_until), first + count)
        state = dict(self.current)
        states = {0: state}
        for offset, update in self._coming:
            if offset >= first + count:
                break
            state = states[offset - first] = state | update
        return list(states), list(states.values())

    def advance(self, count: int) -> None:
        """Makes the tags of the next ``count`` items current, which ``ahead`` has seen."""
        end = self._block.gateway.nitems_read(0) + count
        while self._coming and self._coming[0][0] < end:
            self.current.update(self._coming.popleft()[1])
