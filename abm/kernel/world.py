"""Everything that a run is made of, as a few named bundles of arrays."""

from typing import Annotated, Any, NamedTuple

import numpy as np

from abm.kernel.calendar_queue import Queue
from abm.kernel.native import record

# Half a cache line, so that an event costs one fetch a person. All zeros is a person who has sat
# in the first state since day 0, so that people whom nothing happens to cost no time.
PERSON = record(
    exit_time="f8",  # 0 or infinite while no exit is drawn
    event_time="f8",  # of the next contact or the exit; queued events with another time are void
    sojourn="u4",  # numbers the person's sojourns in states, and keys their random numbers
    counter="u4",  # contacts made in this sojourn; on the daily clock, the row in which it began
    contact_rate="f4",  # β × own infectiousness; 0 while no contact could infect
    state="u1",
    group="u1",
    flags="u1",
    redraws="u1",
)
ISOLATED, WITHDRAWN, ORDERED, CONFIRMED = 1, 2, 4, 8  # by `isolate`, `enter`, an order; a test
FLAGGED = ISOLATED | WITHDRAWN | ORDERED

# What few scenarios need is kept apart, and is left empty in the others.
CLOCKS = record(flip_time="f8", test_time="f8", order_until="f8", flips="u4", tests="u4")
# With turnover. Results of tests that are under way when somebody leaves become void.
LIFE = record(end_time="f8", number="u4", results_due="u2", void_results="u2")

# Kinds of event. A layer's number is added to TRACING, and a slot's to CONTACT.
EXIT, IDLE, FLIPPING, TESTING, RESULT, NEGATIVE_RESULT, RELEASE, LEAVING, TRACING = range(9)
CONTACT = 64
NOBODY = -1
NOWHERE = -1  # in place of the state that a move leads to

# Causes of a move. An infection's cause is its layer's number.
BIRTH, START, IMPORTED, TRANSITION, VACCINE, BY_HAND = range(-6, 0)
# In place of a cause, in the log's entries that are no moves.
TESTED_NEGATIVE, TESTED_POSITIVE, TRACED = range(-23, -20)
MOVE = record(time="f8", person="i4", source="i4", cause="i1", old="u1", new="u1", infection="?")
LOG_NOTHING, LOG_INFECTIONS, LOG_MOVES, LOG_TESTS, LOG_TRACED = 0, 1, 2, 4, 8  # they combine

CHOSEN = record(person="i8", value="f8")  # a command's argument for this person, then its answer

# Why the kernel came back.
DONE, NEEDS_ROOM, BAD_DAMPING, EMPTIED_TWICE = range(4)

RUN = record(
    key="u8",
    time="f8",
    until="f8",  # where this advance ends
    watched="?",  # Python may act on its people, and make it longer
    pausing="?",  # an entry in the log ends it at that moment
    susceptibility_bound="f8",  # on `personal.susceptibility`; contacts come that much oftener
    horizon="f8",  # the last day
    alone_until="f8",  # nothing outside reads or changes people before then, so they may run ahead
    row="i8",  # of the first whole day that time has not yet left
    events="i8",
    moved="i8",  # people in `movers`; its length once it no longer has all who were written to
    logging="i8",
    logged="i8",
    tests_left="f8",
    doses_left="f8",
    status="i8",
    fault_state="i8",
    fault_value="f8",
)

EXPONENTIAL, GAMMA, LOGNORMAL, WEIBULL, FIXED = range(5)
STATE = record(
    shape="f8",
    scale="f8",  # brings a Weibull's mean to 1
    beds="f8",  # infinite unless they are a limit
    first_exit="i4",
    end_exit="i4",
    dwell="u1",
    susceptible="?",
    infected="?",
    detected="?",
    vaccinable="?",
    dead="?",
    spent="?",  # no move leads from it to a susceptible state
    private="?",  # nothing acts on those in it, and nothing reads their number, before a switch
)
# One group's rates in one state. `beta` is towards the state that is easiest to infect. The share
# that the scenario isolates is `passing` in a susceptible state, and `isolate` in any other.
# A rate that has a course is multiplied by it.
STAGE = record(
    **dict.fromkeys(["exit", "beta", "isolate", "passing"], "f8"),
    **dict.fromkeys(["enter", "leave", "test", "turnover"], "f8"),
    **{f"{clock}_course": "i4" for clock in ("exit", "enter", "leave", "test", "turnover")},
)
UNCHANGED, CHANGED, RESAMPLED = range(3)
PATH = record(origin="i4", destination="i4", cause="i4")
MEASURE = record(effect="f8", coverage="f8", delay="f8")
GROUP_POLICY = record(adherence="f8", pool="i8")
STEP = record(operation="i8", value="f8")
POLICY = record(
    dispersion="f8",  # of infectiousness; 0 for none
    sensitivity="f8",
    false_positives="f8",  # 1 − the specificity
    test_delay="f8",
    test_limit="f8",
    isolation_days="f8",
    household_days="f8",
    trace_days="f8",
    doses="f8",
    vaccine_coverage="f8",
    vaccinated="i8",  # the state
    newborn="i8",
    daily="?",
    full_isolation="?",  # a flag stops every contact
    clocks="?",  # tests, or rates into and out of the flag
    passing_flags="?",  # `isolate` acts on a susceptible state
)

MIXING, PLAIN, WEIGHTED, TIMED = range(4)
LAYER = record(
    scale="f8",  # 1 ÷ the mean weighted degree
    duration="f8",
    period="f8",
    first_slot="i8",
    end_slot="i8",
    column="i4",  # in `spans`
    kind="u1",
    household="?",
)

EXPOSURE = record(pressure="f8", source="i4", layer="i2", infection="i2")

COURSE = record(
    bound="f8",  # at which the rules hold a rate that thins contacts
    total="f8",  # its integral over all its days
    days="f8",
    digest="u8",  # the same in any rules that have this course
    first_piece="i8",
    end_piece="i8",
)
PIECE = record(start="f8", width="f8", before="f8")  # `before` is the integral up to its start


class Timed(NamedTuple):
    """The courses of the rates that follow time, and which rate has which."""

    courses: Annotated[Any, COURSE, 1]
    pieces: Annotated[Any, PIECE, 1]  # empty if nothing follows time
    powers: Annotated[Any, np.float64, 2]  # [piece, power of x]
    infection: Annotated[Any, np.int32, 3]  # [source's group, state, infection]
    susceptibility: Annotated[Any, np.int32, 1]  # [group]
    contact: Annotated[Any, np.int32, 3]  # [layer, source's group, target's group]
    transition: Annotated[Any, np.int32, 2]  # as `exit_rates`


class Rules(NamedTuple):
    """The numbers in force until the next switch."""

    policy: Annotated[Any, POLICY, 0]
    states: Annotated[Any, STATE, 1]
    stages: Annotated[Any, STAGE, 2]  # [group, state]
    exits: Annotated[Any, PATH, 1]  # sorted by origin
    exit_rates: Annotated[Any, np.float64, 2]  # [group, exit]
    infections: Annotated[Any, PATH, 1]
    infection_probs: Annotated[Any, np.float64, 3]  # [source's group, state, infection]: ÷ `beta`
    passes: Annotated[Any, np.bool_, 2]  # [layer, infection]
    rate_bound: Annotated[Any, np.float64, 2]  # [source's group, layer]: a bound on the contacts
    # [layer, source's group, target's group]: where people mix, the share of the contacts that
    # go to the group; on a network, the chance that a contact with one of the group counts.
    contact_probs: Annotated[Any, np.float64, 3]
    measures: Annotated[Any, MEASURE, 1]  # [layer]
    groups: Annotated[Any, GROUP_POLICY, 1]
    overflow: Annotated[Any, np.float64, 2]  # [full state, fate]
    damping: Annotated[Any, STEP, 1]
    timed: Timed


class Contacts(NamedTuple):
    """Who can meet whom. A slot names a layer and a target in one number: the networks' slots
    index `neighbours`, and after them each mixing layer has a slot for each person."""

    layers: Annotated[Any, LAYER, 1]
    group_starts: Annotated[Any, np.int64, 1]  # people are numbered group by group
    spans: Annotated[Any, np.uint32, 3]  # [person, column, begin or end]; a clique shares one
    neighbours: Annotated[Any, np.int32, 1]
    cum_weights: Annotated[Any, np.float64, 1]  # [slot]: of weight × susceptibility, by span
    strengths: Annotated[Any, np.float64, 2]  # [person, column]: the most weight at any moment
    starts: Annotated[Any, np.float64, 1]  # [slot]: of a timed contact, rising along the span
    cum_susceptibility: Annotated[Any, np.float64, 1]  # [person]: summed along the group
    # [slot]: empty until edges change. Then `neighbours` covers all slots, and edited spans lie
    # after the mixing layers', so that no slot in the queue ever moves.
    slot_layers: Annotated[Any, np.uint8, 1]


class Personal(NamedTuple):
    """What users' rules read and set, by person. Each array is empty unless it is needed."""

    states: Annotated[Any, np.uint8, 1]  # as in `people`, but a 32nd of the memory to scan
    entered: Annotated[Any, np.float64, 1]  # when the sojourn began
    infected: Annotated[Any, np.float64, 1]  # when the last infection did; NaN before the first
    susceptibility: Annotated[Any, np.float64, 1]  # the product of the user's factors
    infectiousness: Annotated[Any, np.float64, 1]


class Rows(NamedTuple):
    """The results. The row of `run.row` is live, and holds the present levels. Later rows
    hold only the changes made by people who have run ahead."""

    counts: Annotated[Any, np.int64, 3]  # [day, group, state]
    entries: Annotated[Any, np.int64, 3]
    turned_away: Annotated[Any, np.int64, 3]
    flagged: Annotated[Any, np.int64, 2]  # [day, group]
    passing: Annotated[Any, np.int64, 2]  # flagged at the row's moment alone
    tests: Annotated[Any, np.int64, 2]
    positives: Annotated[Any, np.int64, 2]
    traced: Annotated[Any, np.int64, 2]
    flagged_days: Annotated[Any, np.float64, 2]  # live: as if nothing changed until the day's end


class DailyScratch(NamedTuple):
    """Scratch space of the daily clock."""

    exposures: Annotated[Any, EXPOSURE, 1]  # [person]: from networks
    sources: Annotated[Any, np.int32, 1]  # the infectious, group by group
    source_starts: Annotated[Any, np.int64, 1]  # [group]
    max_rate: Annotated[Any, np.float64, 1]  # [group]: the highest contact rate
    infectivity: Annotated[Any, np.float64, 3]  # [source's group, flagged, infection]
    force: Annotated[Any, np.float64, 3]  # [target's group, flagged, state]: by mixing
    moves: Annotated[Any, MOVE, 1]


class World(NamedTuple):
    run: Annotated[Any, RUN, 0]
    people: Annotated[Any, PERSON, 1]
    clocks: Annotated[Any, CLOCKS, 1]
    lives: Annotated[Any, LIFE, 1]
    spent: Annotated[Any, np.uint8, 1]  # a bit a person, so that all stay in the cache; or empty
    movers: Annotated[Any, np.int32, 1]  # who has moved, while they are few; or empty
    totals: Annotated[Any, np.int64, 1]  # [state]
    freed: Annotated[Any, np.int64, 1]  # [state]: beds that the daily clock frees tomorrow
    doses_given: Annotated[Any, np.int64, 1]  # [group]
    stack: Annotated[Any, np.float64, 1]  # for the damping's arithmetic
    log: Annotated[Any, MOVE, 1]
    changes: Annotated[Any, np.uint8, 2]  # [group, state]: what the last switch did
    chosen: Annotated[Any, CHOSEN, 1]  # whom a command on many people is for
    personal: Personal
    rules: Rules
    earlier: Rules  # those before the last switch
    contacts: Contacts
    queue: Queue
    rows: Rows
    scratch: DailyScratch
