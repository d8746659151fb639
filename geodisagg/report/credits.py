"""The credits that the data sets of a result ask for."""

from collections.abc import Iterable


def credits(inputs: Iterable[dict[str, str]]) -> list[str]:
    """A line for each data set that came from a manifest, however many files it has."""
    lines = []
    for item in inputs:
        if "credit" in item or "licence" in item:
            title = item.get("title") or item.get("dataset", "")
            edition = f" ({item['edition']})" if "edition" in item else ""
            licence = f"Licence: {item['licence']}" if "licence" in item else ""
            sentences = filter(None, [title + edition, item.get("credit"), licence])
            lines.append(" ".join(f"{sentence.rstrip('.')}." for sentence in sentences))
    return list(dict.fromkeys(lines))
