"""What `make lab` does before it saves a notebook."""

from typing import Any

from irsa.study.execute import KERNEL_METADATA


def keep_metadata(model: dict[str, Any], **_: Any) -> None:
    """JupyterLab writes in this machine's Python version, which would show as a change in git."""
    if model["type"] != "notebook":
        return
    metadata = model["content"]["metadata"]
    if metadata.get("kernelspec", {}).get("name") == "python3":
        metadata.update(KERNEL_METADATA)
