import pytest

from markrecap_estimators import InputError, Method, Parameter, cjs, jolly_seber, registry, simulate_open
from markrecap_estimators.registry import find_parameter


@pytest.fixture
def install(monkeypatch):
    def installed(*declared):
        method = Method(name="plugin", function=cjs, designs=("open",), parameters=declared)
        monkeypatch.setattr(registry, "methods", lambda: {"plugin": method})
        registry._of_plugins.cache_clear()

    yield installed
    registry._of_plugins.cache_clear()


def test_a_plugins_declaration_outranks_the_name(install):
    install(Parameter("survival_of_tags", "Tag retention", "abundance", "probability"))
    assert find_parameter("survival_of_tags").asset == "abundance"
    undeclared = ("nest_survival", "emigration", "net_movement", "density")
    assert [find_parameter(name).asset for name in undeclared] == ["survival", "migration", "migration", "abundance"]


def test_a_parameter_cannot_be_given_a_second_meaning_or_an_unknown_asset(install):
    install(Parameter("abundance", "Biomass"))
    with pytest.raises(InputError, match="another meaning"):
        find_parameter("density")
    with pytest.raises(InputError, match="Did you mean 'survival'"):
        Parameter("x", "X", "survivl")


@pytest.mark.parametrize("method", [cjs, jolly_seber])
def test_a_rate_carries_its_unit_of_time(method):
    data = simulate_open(300, [0.5] * 4, survival=0.8).data
    dated = method(data.replace(times=[0, 1, 3, 4], time_unit="month"))
    assert {row.parameter for row in dated.estimates if row.time_unit == "month"} == {"mean_survival", "unit_survival"}
    assert method(data).get("mean_survival").time_unit == "interval"
    assert list(dated.to_frame().columns[-3:]) == ["interval", "time_unit", "category"]
