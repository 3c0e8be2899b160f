"""A MkDocs hook that keeps the search to the manual, and lets it work without a server."""

import json
from pathlib import Path
from typing import Any

#: On a site that is opened from the disk, a browser neither starts a web worker from a file nor
#: lets it read one. So the worker, its library and the index all come as strings.
FROM_DISK = """if (location.protocol === "file:") {
  const worker = `${SOURCES.lunr}
    importScripts = () => {};
    XMLHttpRequest = class extends EventTarget {
      responseText = ${JSON.stringify(SOURCES.index)};
      open() {}
      send() { this.dispatchEvent(new Event("load")) }
    };
    ${SOURCES.worker}`;
  const address = URL.createObjectURL(new Blob([worker]));
  window.Worker = class extends Worker { constructor() { super(address) } };
}
"""


def on_post_build(config: Any) -> None:
    site = Path(config.site_dir)

    def read(name: str) -> str:
        return (site / name).read_text(encoding="utf-8")

    def write(name: str, text: str) -> None:
        (site / name).write_text(text, encoding="utf-8")

    index = json.loads(read("search/search_index.json"))
    index["docs"] = [doc for doc in index["docs"] if not doc["location"].startswith("source/")]
    write("search/search_index.json", json.dumps(index))

    names = {"lunr": "lunr.js", "worker": "worker.js", "index": "search_index.json"}
    sources = json.dumps({key: read(f"search/{name}") for key, name in names.items()})
    write("search/from-disk.js", f"const SOURCES = {sources};\n{FROM_DISK}")
    script = '<script src="search/from-disk.js"></script>'
    write("search.html", read("search.html").replace("</head>", f"{script}</head>"))
