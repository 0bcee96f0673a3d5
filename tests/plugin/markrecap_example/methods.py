from markrecap_estimators import Estimate, Histories, Method, Result


def animals_seen(data: Histories, *, min_captures: int = 1) -> Result:
    """The number of animals caught at least `min_captures` times."""
    count = data.frequency[data.caught.sum(axis=1) >= min_captures].sum()
    return Result("animals_seen", (Estimate(parameter="abundance", estimate=count, note="A lower bound."),))


METHODS = [
    Method(
        name="animals_seen",
        function=animals_seen,
        designs=("closed",),
        version=1,
        title="Animals seen",
        assumptions="No tag is lost or misread. Animals that were never caught are not counted.",
    )
]
