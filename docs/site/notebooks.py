"""Runs the tutorials, or the notebooks named, and stores their output for the site to show."""

import base64
import sys
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient

TUTORIALS = Path(__file__).parents[1] / "tutorials"


def renew(path: Path) -> None:
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        place = {"metadata": {"path": folder}}
        client = NotebookClient(
            notebook, resources=place, record_timing=False, coalesce_streams=True
        )
        client.execute()
    for cell in notebook.cells:
        if cell.cell_type == "code":  # The frameworks' start-up messages name local paths.
            cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
        if name := cell.metadata.get("figure"):  # Other pages show this cell's plot too.
            picture = base64.b64decode(cell.outputs[-1].data["image/png"])
            (TUTORIALS.parent / "figures" / name).write_bytes(picture)
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or sorted(TUTORIALS.glob("*.ipynb"))):
        renew(path)
        print(f"Renewed {path.name}")
