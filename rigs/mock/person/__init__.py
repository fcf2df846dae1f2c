"""A standing person whose strategy and steps follow from mechanics and delayed feedback."""

from rigs.mock.person.body import Body
from rigs.mock.person.population import named_person
from rigs.mock.person.trial import simulate_activity, simulate_trial

__all__ = ["Body", "named_person", "simulate_activity", "simulate_trial"]
