"""Puts the block definitions where GNU Radio Companion looks, and takes them away again."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from ..catalog.designs import Design
from ..catalog.registry import DESIGNS, designs

DEFINITIONS = sorted((Path(__file__).parent / "grc").glob("*.block.yml"))
#: The first line of each definition. A file without it is never written or removed.
MARK = b"# Part of slp-blocks."
#: The arguments that have a field of their own in the precoder's dialog.
_FIELDS = ("power", "margin", "confidence", "target_ser", "n_div")


def _rule(condition: str, among: Iterable[Design]) -> list[str]:
    """Asserts ``condition`` for these designs. An unlisted one is checked when the graph runs."""
    names = [design.name for design in among]
    return [f"- {json.dumps(f'${{ {condition} or design not in {names} }}')}"] if names else []


def _argument_rules(listed: list[Design]) -> list[str]:
    needing = [design for design in listed if "power" in design.required]
    rules = _rule("power is not None or 'power' in arguments", needing)
    for name in _FIELDS:
        rules += _rule(f"{name} is None", [d for d in listed if name not in d.arguments])
    return rules


def _constellation_rules(listed: list[Design]) -> list[str]:
    psk_only = [design for design in listed if design.criterion.psk_only]
    real_only = [design for design in listed if design.real_only]
    return [
        *_rule("constellation.endswith('psk')", psk_only),
        *_rule("constellation.endswith(('bpsk', 'pam'))", real_only),
    ]


def definitions() -> dict[str, bytes]:
    """The files by name, with their ``# @`` lines filled in from the list of designs.

    The design is a string with options, and no enum, in which Companion would silently replace a
    name that it does not know by the default.
    """
    listed = [DESIGNS[name] for name in designs()]
    parts = {
        "  # @designs": [f"  options: {json.dumps([design.name for design in listed])}"],
        "# @constellation-rules": _constellation_rules(listed),
        "# @argument-rules": _argument_rules(listed),
    }
    files = {}
    for path in DEFINITIONS:
        lines = [
            new
            for old in path.read_text(encoding="utf-8").split("\n")
            for new in parts.get(old, [old])
        ]
        files[path.name] = "\n".join(lines).encode()
    return files


def user_folder() -> Path:
    if "GRC_HIER_PATH" in os.environ:
        return Path(os.environ["GRC_HIER_PATH"])
    try:
        from gnuradio.grc.core.Config import Config

        return Path(Config(version="3.10").hier_block_lib_dir)
    except ImportError:
        return Path.home() / ".grc_gnuradio"


def _ours(path: Path) -> bool:
    return path.is_file() and not path.is_symlink() and path.read_bytes().startswith(MARK)


def is_installed(folder: Path) -> bool:
    copies = {folder / name: text for name, text in definitions().items()}
    return all(copy.is_file() and copy.read_bytes() == text for copy, text in copies.items())


def install(folder: Path | None = None) -> str:
    folder = folder or user_folder()
    for target in [folder / path.name for path in DEFINITIONS]:
        if os.path.lexists(target) and not _ours(target):
            raise ValueError(
                f"{target} is not from slp-blocks, so nothing was installed. Move it, or use --dir."
            )
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in definitions().items():
        (folder / name).write_bytes(text)
    return (
        f"Installed {len(DEFINITIONS)} blocks in {folder}. Reload Companion's blocks to see them."
    )


def uninstall(folder: Path | None = None) -> str:
    folder = folder or user_folder()
    ours = [folder / path.name for path in DEFINITIONS if _ours(folder / path.name)]
    for path in ours:
        path.unlink()
    return f"Removed {len(ours)} blocks from {folder}."
