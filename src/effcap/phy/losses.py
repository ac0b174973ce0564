"""How often frames and blocks are lost, as every result reports it."""

import dataclasses
from typing import Any, NamedTuple

from effcap.support.display import Figure, UpperLimit

LOSS_FIGURES = (
    Figure("knowledge", "Knowledge"),
    Figure("harq", "Tries allowed"),
    Figure("loss_probability", "Frames lost"),
    Figure("first_try_loss", "Lost at the first try"),
    Figure("mean_tries", "Mean tries"),
    Figure("residual_loss", "Lost at the last try"),
    Figure("unseen_share", "Sent where no error was seen"),
)


class Losses(NamedTuple):
    """As in `WithLosses`."""

    loss_probability: float
    first_try_loss: float | None = None
    mean_tries: float | None = None
    residual_loss: float | None = None
    unseen_share: float | None = None


class Tries(NamedTuple):
    """Counts of the frames that were sent, and of the blocks that they carried."""

    sent: float
    lost: float
    unseen: float
    blocks: float
    first_lost: float
    given_up: float

    def losses(self, has_harq: bool, has_curves: bool) -> Losses:
        """A loss that was never seen is its 95% upper limit."""

        def share(count: float, total: float) -> float:
            return count / total if count else UpperLimit(min(3 / max(total, 1), 1.0))

        losses = Losses(
            share(self.lost, self.sent), unseen_share=self.unseen / max(self.sent, 1) if has_curves else None
        )
        if not has_harq:
            return losses
        first, last = share(self.first_lost, self.blocks), share(self.given_up, self.blocks)
        return losses._replace(first_try_loss=first, mean_tries=self.sent / max(self.blocks, 1), residual_loss=last)


@dataclasses.dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class WithLosses:
    """The figures of a transmitter that can be wrong. A loss that a run never saw is its upper limit."""

    knowledge: str = "perfect"
    harq: int = 1
    """The most times that a block is sent."""
    loss_probability: Any = 0.0
    """Of the frames in which bits are sent."""
    first_try_loss: Any = None
    """With HARQ, of the blocks."""
    mean_tries: Any = None
    residual_loss: Any = None
    """With HARQ, the blocks that fail every try, so that their bits start afresh."""
    unseen_share: Any = None
    """With error curves, the frames sent whose error rests on points where none was seen."""

    def _without_idle_losses(self, rows: list[tuple[str, str]]) -> list[tuple[str, str]]:
        """The rows of a display, less those that a link with no losses need not show."""
        can_lose = self.knowledge != "perfect" or self.unseen_share is not None or self.harq > 1
        hidden = LOSS_FIGURES[1:2] * (self.harq == 1) if can_lose else LOSS_FIGURES
        return [row for row in rows if row[0] not in {figure.label for figure in hidden}]


def loss_fields(result: WithLosses) -> dict[str, Any]:
    """A result's figures, to build another with."""
    return {figure.attribute: getattr(result, figure.attribute) for figure in LOSS_FIGURES}
