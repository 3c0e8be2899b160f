"""Sionna's two counts of subcarriers, which are easily mixed up."""

from typing import Any, NamedTuple

from ...backends import Array


class Subcarriers(NamedTuple):
    """All subcarriers of a resource grid, and those that are neither guards nor a null at DC."""

    fft_size: int
    effective: int

    @staticmethod
    def of(resource_grid: Any) -> "Subcarriers":
        sizes = resource_grid.fft_size, resource_grid.num_effective_subcarriers
        return Subcarriers(*map(int, sizes))

    def refuse_effective(self, name: str, values: Array, axis: int, trailing: int = 0) -> None:
        """For ``values`` whose subcarriers are on ``axis``, before ``trailing`` further axes."""
        shape = tuple(getattr(values, "shape", ()))
        if len(shape) != axis + 1 + trailing or self.effective in (1, self.fft_size):
            return
        if shape[axis] == self.effective:
            raise ValueError(
                f"{name} has shape {shape}, with the {self.effective} effective subcarriers, but "
                f"needs all fft_size = {self.fft_size}. Give it as it was before "
                "RemoveNulledSubcarriers, or put it at resource_grid.effective_subcarrier_ind in "
                "an array of zeros."
            )
