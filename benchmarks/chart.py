"""The throughputs as a bar chart."""

from html import escape

_LABEL, _BAR, _ROW = 240, 400, 30


def draw(throughputs, flow_name):
    bars = sorted(throughputs.items(), key=lambda bar: -bar[1])
    width, height = _LABEL + _BAR + 70, _ROW * len(bars) + 56
    title = f"Million lines a second, {escape(flow_name)}"
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        'font-family="sans-serif" font-size="14" fill="#222">',
        '<rect width="100%" height="100%" fill="#fff"/>',
        f'<text x="12" y="26" font-weight="bold">{title}</text>',
    ]
    for place, (name, rate) in enumerate(bars):
        y, length = 44 + place * _ROW, round(_BAR * rate / bars[0][1])
        colour = "#1f7a5c" if name.startswith("tradepit") else "#999"
        parts += [
            f'<text x="{_LABEL - 8}" y="{y + 16}" text-anchor="end">{escape(name)}</text>',
            f'<rect x="{_LABEL}" y="{y}" width="{length}" height="22" fill="{colour}"/>',
            f'<text x="{_LABEL + length + 6}" y="{y + 16}">{rate / 1e6:.2f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
