"""How both engines take news of the lines, which may add resources in the middle of a run.

The news comes with a round whose messages have been sent already. So they are mixed first, and
everything is then padded with zeros: nobody has yet sent anything of a new line.
"""

from collections.abc import Sequence

from node.algorithm.iteration import Iteration
from node.algorithm.links.exchange import Exchange
from node.algorithm.links.imperfect import ImperfectLinks
from node.algorithm.watched import LineNews
from node.arrays import Array, padded


def take_news(
    news: Sequence[LineNews],
    mixed: dict[str, Array],
    iteration: Iteration,
    exchange: Exchange,
    links: ImperfectLinks | None,
) -> dict[str, Array]:
    """Give each agent its news. Returns this round's `mixed` values, as `Iteration.step` needs."""
    iteration.watch(news)
    if not news[0].factors:
        return mixed
    exchange.widen()
    if links:
        links.widen()
    iteration.restart_trigger()  # Its memory may have a column for each resource.
    width = iteration.state.price.shape[1]
    return {name: padded(total, width) for name, total in mixed.items()}
