"""Which files of a folder are results, and whether they are the committed ones."""

from pathlib import Path


def result_names(folder: Path) -> list[str]:
    """The files of data/ and figures/, by their names within `folder`."""
    paths = [*folder.glob("data/[!.]*"), *folder.glob("figures/[!.]*")]
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


def holds_committed_results(folder: Path) -> bool:
    """Whether writing a study to this folder would reach a checkout's own data or figures."""
    homes = [(folder / part).resolve().parent for part in ("data", "figures")]
    return any((home / "data" / "paper" / "table1.csv").exists() for home in homes)
