"""A three-way array as a row of heat maps on one colour scale."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import Normalize

from skthreeway.plot._style import (
    FAINT,
    FONT_SIZE,
    category_ticks,
    describe,
    literal,
    name_of,
    panels,
)

_MOST_PANELS = 36
# The least room, in points, in which a cell's value is written.
_CELL_WIDTH, _CELL_HEIGHT = 26, 12


def check_panels(variable: Any, count: int) -> None:
    """Refuse more layers than a figure has room for."""
    if count > _MOST_PANELS:
        raise ValueError(
            f"{variable!r} would take {count} panels, and the most is {_MOST_PANELS}. "
            "Choose another variable, or some of its layers."
        )


class Heatmaps:
    """Draws a Series over cells, with a panel per label of its first level."""

    def _draw(
        self,
        cells: pd.Series,
        ax: Any,
        *,
        name: str,
        signed: bool,
        title: Callable[[Any, str], str],
        axis: str = "{}",
    ) -> None:
        index = cells.index
        codes, labels = zip(
            *(pd.factorize(index.get_level_values(level)) for level in range(3)),
            strict=True,
        )
        check_panels(index.names[0], len(labels[0]))
        values = np.full([len(level) for level in labels], np.nan)
        values[codes] = cells.to_numpy()
        top = np.abs(values[np.isfinite(values)]).max(initial=0) or 1
        norm = Normalize(-top if signed else 0, top)
        shades = colormaps["RdBu_r" if signed else "Blues"].with_extremes(bad=FAINT)
        size = np.clip(np.array(values.shape[:0:-1]) * (0.45, 0.3) + 1.1, 2.7, 4.2)
        size *= 0.8 if len(values) > 4 else 1
        # Long names take room of their own, beside and below.
        longest = [max(len(name_of(x)) for x in level) for level in labels[1:]]
        size += np.maximum(np.array(longest) - 6, 0) * (0.07, 0.05)
        self.axes_ = panels(ax, len(values), (size[0], size[1]))
        self.ax_, self.figure_ = self.axes_[0], self.axes_[0].figure
        self.images_, self.texts_ = [], []
        for panel, label, layer in zip(self.axes_, labels[0], values, strict=True):
            self.images_.append(
                panel.imshow(
                    layer, shades, norm, aspect="auto", interpolation="nearest"
                )
            )
            heading = title(index.names[0], name_of(label))
            describe(
                panel, axis.format(index.names[2]), axis.format(index.names[1]), heading
            )
            panel.spines[:].set_visible(False)
            panel.tick_params(length=0)
            width, height = 72 * panel.bbox.size / panel.figure.dpi
            category_ticks(panel.xaxis, labels[2], max(1, int(width / 11)))
            category_ticks(panel.yaxis, labels[1], max(1, int(height / 11)))
            rows, columns = layer.shape
            if width >= _CELL_WIDTH * columns and height >= _CELL_HEIGHT * rows:
                digits = 0 if top >= 100 else 2 if top < 1 else 1
                self.texts_ += [
                    panel.text(
                        column,
                        row,
                        f"{round(value, digits) + 0:.{digits}f}".replace(
                            "-", "\N{MINUS SIGN}"
                        ),
                        ha="center",
                        va="center",
                        fontsize=FONT_SIZE - 1,
                        color="white" if abs(value) > 0.6 * top else "black",
                    )
                    for (row, column), value in np.ndenumerate(layer)
                    if np.isfinite(value)
                ]
        self.colorbar_ = self.figure_.colorbar(
            self.images_[0],
            ax=self.axes_,
            label=name,
            aspect=20 if len(values) <= 4 else 45,
        )
        self.colorbar_.ax.tick_params(labelsize=FONT_SIZE)
        self.colorbar_.outline.set_visible(False)
        literal(self.colorbar_.ax.yaxis.label)
