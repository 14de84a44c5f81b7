"""How the samples of a batch fared."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Outcome:
    finished: list[str] = field(default_factory=list)
    refused: dict[str, str] = field(default_factory=dict)  # the message for each faulty input
    crashed: dict[str, str] = field(default_factory=dict)  # the traceback or log of each bug

    @property
    def exit_status(self) -> int:
        return 1 if self.crashed else 2 if self.refused else 0
