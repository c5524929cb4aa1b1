"""How a shortage of males lowers births. Each effect returns a factor between 0 and 1."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike


def ratio(part: ArrayLike, whole: ArrayLike) -> Array:
    """`part / whole`, and 0 when there is no whole."""
    some = jnp.asarray(whole) > 0
    return jnp.where(some, part / jnp.where(some, whole, 1.0), 0.0)


def any_male(males: ArrayLike) -> Array:
    """One male is enough for every female."""
    return jnp.where(jnp.asarray(males) >= 1, 1.0, 0.0)


def harem(males: ArrayLike, females: ArrayLike, harem_size: ArrayLike) -> Array:
    """Each male mates with up to `harem_size` females, and the rest go unmated."""
    return jnp.minimum(1.0, harem_size * ratio(males, females))


def sex_ratio_decline(
    males: ArrayLike, females: ArrayLike, normal_ratio: ArrayLike, power: int = 1
) -> Array:
    """Births fall with the number of males per female, once it is below normal."""
    return harem(males, females, 1 / normal_ratio) ** power
