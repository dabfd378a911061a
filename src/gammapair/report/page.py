"""One self-contained HTML page. Whatever text goes in is escaped."""

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape

from matplotlib.figure import Figure

from gammapair.core.types import PathLike
from gammapair.core.version import __version__
from gammapair.io.atomic import write_text

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
       max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #ddd }
figure { margin: 1.5rem 0; text-align: center }
img { max-width: 100%; height: auto }
figcaption, footer { color: #555; font-size: .9rem; text-align: left }
footer { margin-top: 3rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { text-align: left; vertical-align: top; padding: .25rem 1.2rem .25rem 0;
         border-bottom: 1px solid #e5e5e5 }
.lead { font-size: 1.25rem }
.answer { font-size: 1.9rem; font-weight: 600; margin: .6rem 0 }
.warning { background: #fff4e0; border-left: 4px solid #e69f00; padding: .5rem .8rem }
"""


class Page:
    """A page that grows from top to bottom."""

    def __init__(self, title: str) -> None:
        self._title = escape(title)
        self._blocks: list[str] = []

    def heading(self, text: str) -> None:
        """Start a section."""
        self._blocks.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str, style: str = "") -> None:
        """Add text. `style` is "", "answer", "lead" or "warning"."""
        self._blocks.append(f'<p class="{escape(style)}">{escape(text)}</p>')

    def bullets(self, items: Iterable[str]) -> None:
        """Add a list."""
        self._blocks.append(f"<ul>{_cells('li', items)}</ul>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Add a table. An empty header is left out."""
        head = f"<tr>{_cells('th', header)}</tr>" if header else ""
        body = "".join(f"<tr>{_cells('td', row)}</tr>" for row in rows)
        self._blocks.append(f'<div class="scroll"><table>{head}{body}</table></div>')

    def figure(self, figure: Figure, caption: str) -> None:
        """Add a figure, embedded as a PNG."""
        png = io.BytesIO()
        figure.savefig(png, format="png")
        data, text = base64.b64encode(png.getvalue()).decode(), escape(caption)
        width = round(figure.get_figwidth() * 100)
        self._blocks.append(
            f'<figure><img src="data:image/png;base64,{data}" width="{width}" alt="{text}">'
            f"<figcaption>{text}</figcaption></figure>"
        )

    def write(self, path: PathLike, force: bool = False) -> None:
        """Save the page."""
        lines = [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{self._title}</title><style>{_STYLE}</style></head>",
            f"<body><h1>{self._title}</h1>",
            *self._blocks,
            f"<footer>Made by gammapair {__version__}.</footer></body></html>\n",
        ]
        write_text(path, "\n".join(lines), force)


def _cells(tag: str, values: Iterable[object]) -> str:
    return "".join(f"<{tag}>{escape(str(value))}</{tag}>" for value in values)
