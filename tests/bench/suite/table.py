"""What a benchmark yields, and how it is printed."""

import dataclasses
import statistics

SATURATED = 0.9  # of its time


class Rates(list):
    """Samples of a rate, with the share of the time that the client or our core had work."""

    client_busy = core_busy = None

    @property
    def note(self):
        if self.client_busy is not None:
            return f"client {self.client_busy:.0%}" + " (limit)" * (self.client_busy >= SATURATED)
        if self.core_busy is not None:
            return f"core {self.core_busy:.0%}" + " (client limits)" * (self.core_busy < SATURATED)
        return ""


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
    def busy(self):
        """With our server, and with the peer."""
        notes = [getattr(samples, "note", "") for samples in (self.ours, self.peer)]
        return " / ".join(note or "–" for note in notes) if any(notes) else ""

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
    cells = [["Work", "Link", "Unit", "slabwire", "Peer", "Its figure", "Ratio", "Busy"]]
    cells += [[row.work, row.link, row.unit, _figure(row.ours), row.peer_name, _figure(row.peer),
               "" if row.ratio is None else f"{row.ratio:.2f}", row.busy] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in cells)
