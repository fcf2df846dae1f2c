"""A standing person whose strategy and steps follow from mechanics and delayed feedback."""

from rigs.mock.person.activities import ACTIVITIES, ActivityTruth
from rigs.mock.person.body import Body
from rigs.mock.person.parameters import Person
from rigs.mock.person.population import PERSON_NAMES, named_person, varied_person
from rigs.mock.person.sites import SITES
from rigs.mock.person.trial import (
    SimulatedActivity,
    SimulatedTrial,
    simulate_activity,
    simulate_trial,
)
from rigs.mock.person.truth import Response

__all__ = [
    "ACTIVITIES",
    "PERSON_NAMES",
    "SITES",
    "ActivityTruth",
    "Body",
    "Person",
    "Response",
    "SimulatedActivity",
    "SimulatedTrial",
    "named_person",
    "simulate_activity",
    "simulate_trial",
    "varied_person",
]
