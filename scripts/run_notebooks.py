"""Run the notebooks in turn, and save them with their results: plain text and small pictures."""

import base64
import io
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from PIL import Image

WIDEST = 720  # pixels


def _smaller(png: str) -> str:
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.thumbnail((WIDEST, WIDEST))
    picture.quantize(128, kmeans=2).save(saved := io.BytesIO(), "png", optimize=True)
    return base64.b64encode(saved.getvalue()).decode()


def _kept(output: nbformat.NotebookNode) -> list[nbformat.NotebookNode]:
    if output.output_type == "stream":
        output.text = output.text.rpartition("\r")[2].lstrip()  # progress writes over itself
        is_result = output.name == "stdout" and output.text and "%  " not in output.text
        return [output] if is_result else []
    data = output.data
    if "image/png" in data:
        return [nbformat.v4.new_output("display_data", {"image/png": _smaller(data["image/png"])})]
    is_live_view = "application/vnd.holoviews_exec.v0+json" in data
    if output.output_type == "execute_result" and not is_live_view:
        output.data, output.metadata = {"text/plain": data["text/plain"]}, {}
        return [output]
    return []


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for path in sorted((Path(__file__).parent.parent / "notebooks").glob("*.ipynb")):
            notebook = nbformat.read(path, 4)
            resources = {"metadata": {"path": folder}}
            NotebookClient(notebook, resources=resources, record_timing=False).execute()
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    cell.outputs = [kept for output in cell.outputs for kept in _kept(output)]
            notebook.metadata = {"kernelspec": notebook.metadata.kernelspec}
            notebook.metadata.language_info = {"name": "python"}
            nbformat.write(notebook, path)


if __name__ == "__main__":
    main()
