"""The manual's plots, from the curves that the parts have measured."""

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, FuncFormatter

COLOURS = {"slabwire, vhost": "#0b6bcb", "slabwire, veth": "#1a9e77", "reflector, vhost": "#8a8a8a"}
PEER_COLOUR = "#d95f02"
PLAIN = FuncFormatter(lambda value, _: f"{value:,g}")


def _style(axes, x_label):
    axes.set(xscale="log", yscale="log", xlabel=x_label)
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.yaxis.set_major_formatter(PLAIN)
    axes.grid(color="#e4e4e4")
    axes.spines[["top", "right"]].set_visible(False)


def _legend_above(figure, axes):
    """In a strip of its own, where it can cover no data."""
    handles, labels = axes.get_legend_handles_labels()
    figure.get_layout_engine().set(rect=(0, 0, 1, 0.88))
    figure.legend(handles, labels, loc="upper center", ncol=len(labels), frameon=False)


def _latency(curves, _):
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    panels = figure.subplots(1, 3, sharey=True)
    for axes, title, key in zip(panels, ("p50", "p99", "p99.9"), ("p50_us", "p99_us", "p999_us")):
        for name, points in curves.items():
            axes.plot([point["offered"] for point in points], [point[key] for point in points],
                      "o-", markersize=4, color=COLOURS.get(name, PEER_COLOUR), label=name)
        axes.set_title(title)
        _style(axes, "requests offered a second")
    panels[0].set_ylabel("µs from when a request was due")
    _legend_above(figure, panels[0])
    return figure


def _value_size(points, _):
    figure = Figure(figsize=(5.5, 3.6), layout="constrained")
    axes = figure.subplots()
    for key, name, colour in (("ns", "slabwire, vhost", COLOURS["slabwire, vhost"]),
                              ("memcpy_ns", "memcpy alone", COLOURS["reflector, vhost"])):
        axes.plot([point["value_bytes"] for point in points],
                  [point[key] / 1000 for point in points], "o-", markersize=4, color=colour,
                  label=name)
    _legend_above(figure, axes)
    axes.set_ylabel("µs of one core for each request")
    _style(axes, "bytes in a value")
    return figure


def _rates(rows, peer_name):
    figure = Figure(figsize=(8, 3), layout="constrained")
    axes = figure.subplots()
    for shift, key, name, colour in ((-0.19, "slabwire", "slabwire", COLOURS["slabwire, vhost"]),
                                     (0.19, "peer", peer_name, PEER_COLOUR)):
        bars = axes.barh([place + shift for place in range(len(rows))],
                         [row[key] for row in rows], 0.36, color=colour, label=name)
        axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_yticks(range(len(rows)), [row["work"] for row in rows])
    axes.invert_yaxis()
    axes.set_xlabel("million keys a second, on one core")
    axes.spines[["top", "right"]].set_visible(False)
    _legend_above(figure, axes)
    return figure


def draw(curves, peer_name, folder):
    for name, plot in (("rates", _rates), ("latency", _latency), ("value_size", _value_size)):
        if curves.get(name):
            plot(curves[name], peer_name).savefig(folder / f"{name.replace('_', '-')}.png", dpi=110)
