"""What any estimate of the error tells."""

from abc import ABC, abstractmethod


class Estimate(ABC):
    """`parts` has the relative error of each result, and `asides` those of a state's asides.

    Each is relative to its entry of `scales`. `goals` are the labels that users named.
    """

    parts: dict[str, float]
    asides: dict[str, float]
    scales: dict[str, float]
    goals: tuple[str, ...]

    def absolute(self, label: str) -> float:
        """The error of a part or of an aside, in the unit of its result."""
        return (self.parts if label in self.parts else self.asides)[label] * self.scales[label]

    def every_absolute(self) -> dict[str, float]:
        return {label: self.absolute(label) for label in self.parts | self.asides}

    @property
    def worst(self) -> str:
        """The label of the largest error among the goals, or without any among all parts."""
        return max(self.goals or self.parts, key=self.parts.__getitem__)

    @property
    def error(self) -> float:
        return self.parts[self.worst]

    @property
    @abstractmethod
    def point(self) -> tuple[float, ...]:
        """A point near which that error arises. All ranks ask for it together."""
