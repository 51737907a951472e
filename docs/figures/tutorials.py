"""A hook for MkDocs that makes a page of each notebook, from its stored outputs.

As Markdown, a notebook's links into the manual are checked like any other page's.
"""

import base64
import json
from pathlib import Path

from mkdocs.structure.files import File

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def on_files(files, config):
    def add(name, content):
        files.append(File.generated(config, f"tutorials/{name}", content=content))

    def shown(output, picture):
        data = output.get("data", {"text/plain": output.get("text", "")})
        if "image/png" in data:
            add(picture, base64.b64decode("".join(data["image/png"])))
            return f"![The figure that this cell draws]({picture})"
        return f"```text\n{''.join(data['text/plain']).rstrip()}\n```"

    for path in sorted(NOTEBOOKS.glob("*.ipynb")):
        parts = []
        for cell in json.loads(path.read_bytes())["cells"]:
            source = "".join(cell["source"])
            if cell["cell_type"] == "code":
                parts.append(f"```python\n{source}\n```")
                parts += [shown(each, f"{path.stem}-{len(parts)}.png") for each in cell["outputs"]]
            else:
                parts.append(source.replace("](../docs/", "](../").replace(".ipynb)", ".md)"))
        parts.append(f"To run this page, open `notebooks/{path.name}`.")
        add(f"{path.stem}.md", "\n\n".join(parts))
    return files
