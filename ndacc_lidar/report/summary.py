"""A result in a few lines, as text for a terminal or as HTML for a notebook."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import TypeAlias

from ndacc_lidar.model.wording import printable, table_lines

#: A sentence, or a table's header and rows.
Block: TypeAlias = str | tuple[Sequence[str], Sequence[Sequence[str]]]

_MOST_ROWS, _MOST_WARNINGS, _MOST_CHARACTERS = 16, 3, 500


@dataclass(frozen=True)
class Summary:
    """Whatever the size of the result, this stays short."""

    title: str
    blocks: Sequence[Block] = ()
    warnings: Sequence[str] = ()

    def text(self) -> str:
        """Lines with aligned columns."""
        lines = [printable(_cut(self.title))]
        for block in self._shortened():
            lines += [printable(block)] if isinstance(block, str) else table_lines(*block)
        return "\n".join(line.rstrip() for line in lines)

    def html(self) -> str:
        """A fragment that takes its fonts and colours from the notebook. All text is escaped."""
        parts = [f"<p><strong>{_escaped(_cut(self.title))}</strong></p>"]
        for block in self._shortened():
            if isinstance(block, str):
                parts.append(f"<p>{_escaped(block)}</p>")
            else:
                head, body = _row("th", block[0]), "".join(_row("td", row) for row in block[1])
                parts.append(f"<table><thead>{head}</thead><tbody>{body}</tbody></table>")
        # Those classes keep a notebook from reading dollar signs as mathematics.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def _shortened(self) -> Iterable[Block]:
        for block in self.blocks:
            if isinstance(block, str):
                yield from [_cut(block)] if block else []
            elif rows := [list(map(_cut, row)) for row in block[1][:_MOST_ROWS]]:
                yield block[0], rows
                if more := len(block[1]) - len(rows):
                    yield f"... and {more:,} more"
        yield from (f"Warning: {_cut(line)}" for line in self.warnings[:_MOST_WARNINGS])
        if (more := len(self.warnings) - _MOST_WARNINGS) > 0:
            yield f"... and {more:,} more"


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else f"{text[: _MOST_CHARACTERS - 3]}..."


def _escaped(text: str) -> str:
    return escape(printable(text))


def _row(tag: str, cells: Iterable[str]) -> str:
    opening = f'<{tag} style="text-align: right; padding: 0.1em 0.6em">'
    return f"<tr>{''.join(f'{opening}{_escaped(cell)}</{tag}>' for cell in cells)}</tr>"
