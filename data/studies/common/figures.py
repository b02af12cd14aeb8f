"""Daily differences as a result stores them."""

from numpy.typing import ArrayLike

from chargco_lib.trading.summary import paired_interval


def interval(differences_eur: ArrayLike, name: str, digits: int = 2) -> dict[str, float]:
    """Their mean under ``name``, and its 95% interval."""
    named = zip((name, "low_eur", "high_eur"), paired_interval(differences_eur), strict=True)
    return {key: round(eur, digits) for key, eur in named}
