"""What a benchmark yields, and how it is printed."""

import dataclasses
import statistics


@dataclasses.dataclass
class Row:
    """One figure beside its peer's from the same run. Each is the median of its samples."""

    work: str
    link: str
    unit: str
    ours: list
    peer_name: str = ""
    peer: list = dataclasses.field(default_factory=list)

    @property
    def ratio(self):
        if not self.peer or not statistics.median(self.peer):
            return None
        return statistics.median(self.ours) / statistics.median(self.peer)


def _figure(samples):
    if not samples:
        return ""
    value = statistics.median(samples)
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}" if value < 1 else f"{value:.3g}"


def markdown(rows):
    cells = [["Work", "Link", "Unit", "slabwire", "Peer", "Its figure", "Ratio"]]
    cells += [[row.work, row.link, row.unit, _figure(row.ours), row.peer_name, _figure(row.peer),
               "" if row.ratio is None else f"{row.ratio:.2f}"] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in cells)
