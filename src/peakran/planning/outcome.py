"""What a method hands back, before the evaluator has seen it."""

from dataclasses import dataclass, field

from peakran.planning.plan import Device, Reason, Station, User


@dataclass(frozen=True)
class Outcome:
    """A layout (empty if none was found) and what the method proved.

    `bound` holds for the true problem: from below for least-cost, else from above. `infeasible`
    is set only with a proof. `proven` is cleared when mean-then-peak did not prove its mean level.
    """

    stations: tuple[Station, ...] = ()
    devices: tuple[Device, ...] = ()
    users: tuple[User, ...] = ()
    bound: float | None = None
    infeasible: Reason | None = None
    timings: dict[str, float] = field(default_factory=dict)
    proven: bool = True
