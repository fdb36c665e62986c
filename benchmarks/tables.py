"""Tables as the manual has them."""

from collections.abc import Iterable


def line(cells: Iterable[object]) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def print_table(titles: list[str], rows: Iterable[Iterable[object]]) -> None:
    """Print Markdown, each row as soon as it is known."""
    print(f"\n{line(titles)}\n{'|---' * len(titles)}|")
    for row in rows:
        print(line(row), flush=True)
