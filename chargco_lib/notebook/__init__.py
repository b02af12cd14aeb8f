"""What the chapters share: one plotting style, and ways to show figures, prose, code and checked results."""

from importlib.util import find_spec

from chargco_lib.errors import InputError

if not all(find_spec(package) for package in ("IPython", "matplotlib", "seaborn")):
    raise InputError(
        'the notebooks need IPython, matplotlib and seaborn. Run pip install ".[notebooks]" in the checkout, '
        'or pip install "PATH[notebooks]" with the path of the wheel'
    )

from chargco_lib.notebook.answer import Answer
from chargco_lib.notebook.checks import as_printed, headline
from chargco_lib.notebook.display import say, show, show_source
from chargco_lib.notebook.style import use_style
from chargco_lib.plots.canvas import COLOURS, clock_axis

__all__ = ["COLOURS", "Answer", "as_printed", "clock_axis", "headline", "say", "show", "show_source", "use_style"]
