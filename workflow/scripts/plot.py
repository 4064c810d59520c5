"""Draws one study from its table.

python workflow/scripts/plot.py convergence convergence.csv convergence.png convergence.pdf
"""

import argparse
from pathlib import Path

from atomic import replacing
from collect import read_measured
from figures import FIGURES
from figures.style import nothing_measured, theme


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=list(FIGURES))
    parser.add_argument("table", type=Path)
    parser.add_argument("images", type=Path, nargs="+")
    options = parser.parse_args()
    table = read_measured(options.table)
    theme()
    figure = nothing_measured() if table.empty else FIGURES[options.study](table)
    for image in options.images:
        with replacing(image) as draft:
            figure.savefig(draft, format=image.suffix[1:], dpi=110)


if __name__ == "__main__":
    main()
