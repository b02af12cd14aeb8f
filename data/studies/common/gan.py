"""The GAN of a study."""

from chargco_lib import PriceGAN
from common.run import Run


def new_gan(run: Run, seed: int = 0) -> PriceGAN:
    """As shipped, or in a quick run with hardly any training."""
    return PriceGAN(seed=seed, steps=200) if run.quick else PriceGAN(seed=seed)
