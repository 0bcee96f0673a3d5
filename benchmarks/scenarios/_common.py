"""What several families of scenarios share."""

from markrecap_estimators import Estimate, Result, Simulation


def named(*methods):
    return {method.__name__: method for method in methods}


def known(data, *rows, **totals):
    """A simulation whose truth is these totals and any further rows."""
    truth = [Estimate(parameter=name, estimate=value) for name, value in totals.items()]
    return Simulation(data, Result("truth", (*truth, *rows)))


def total_only(method, **options):
    """The method with its first row alone, which is the total."""
    return lambda data: Result(method.__name__, method(data, **options).estimates[:1])
