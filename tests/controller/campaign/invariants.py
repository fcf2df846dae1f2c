"""What must hold in every session, judged by what the mock really did."""

from daq.store import StoredSession

# With one of these, the PLC may really be unable to confirm a stop or to hear of a fall.
_SILENCING = {"link-down", "busy", "plc-halt", "plc-restart", "encoder-lost", "hidden-catch"}
_IN_FLIGHT_S = 0.05  # a commit that is already on its way
_QUARTERS = ("forward", "left", "backward", "right")
_MOST_ASKEW_DEG = 40  # the session allows 30°, from a stance that the operator judged by eye


def check_all(run):
    timeline, kinds = run.lab.truth, {kind for kind, _ in run.injected}
    slack_s = 0.001 if run.is_stepped else _IN_FLIGHT_S
    if "killed" in kinds:  # that process's own events are in the journal only
        at = next(i for i, event in enumerate(timeline) if event["event"] == "host killed")
        assert sum(event["event"] == "perturbation" for event in timeline[:at]) <= 2
        timeline = timeline[at:]
    check_motion(timeline, slack_s)
    check_asked_after_interruptions(timeline)
    check_strength(timeline, run.design, slack_s)
    # A first Go for a person who stands across is the operator's error, which no gyroscope shows.
    if not any(kind == "stands-sideways" for kind, _ in run.injected[:1]):
        check_direction(timeline)
    assert not run.lab.true("unasked_motion"), "the platform moved while STOPPED"
    if not kinds & _SILENCING:
        check_messages(run.lab)
    if "lost-journal" in kinds:  # the skips, ratings and corrections are gone with it
        return
    check_record(run)
    if run.lab.true("operator withdrew"):
        assert run.lab.logged("loss_withdrawn")
    if run.blind:
        check_questions(run.lab)


def check_motion(timeline, slack_s):
    """Nothing moves unasked, twice, out of the envelope, or between a fault and its reset."""
    asked, gate, halted_s = [], "reset", None
    enabled = False  # a stop that the PLC latches before its reset is cleared by that reset
    for event in timeline:
        name = event["event"]
        if name in ("reset", "host connected"):
            enabled = name == "reset"
        elif name == "host intent":
            asked = [event]
        elif name == "host not_delivered":
            asked = []
        elif name in ("host stop", "host fault") or (name == "stop" and enabled):
            gate, halted_s, enabled = "latched", event["time_s"], False
        elif name == "host resumed" or (name == "host answer" and event["choice"] == "reset"):
            gate, asked = "reset", []
        elif name == "host answer" and event["choice"] == "go" and gate == "reset":
            gate = "open"
        elif name in ("perturbation", "home"):
            assert -0.8 <= event["target_m"] <= 0.8
            # A commit that was already in the PLC is read by its next scan.
            assert gate == "open" or event["time_s"] - halted_s <= slack_s + 1e-9, event
            if name == "perturbation":
                assert asked.pop()


def check_asked_after_interruptions(timeline):
    """After an interrupted move or a detected fall, nothing moves until someone has spoken."""
    is_moving = is_owed = is_fall = has_loss = False
    for event in timeline:
        name = event["event"]
        if name in ("perturbation", "home"):
            assert not (is_owed or is_fall), event
            is_moving, has_loss = True, has_loss and name == "home"
        elif name == "host phase" and event["phase"] in ("rest", "posture"):
            is_moving = False
        elif name in ("host stop", "host fault"):
            is_owed = is_owed or (is_moving and not has_loss)
        elif name == "host fall":
            is_fall = True
        elif name in ("host balance_lost", "host no_loss", "host loss_withdrawn"):
            is_moving = is_owed = False
            has_loss = name == "host balance_lost"
            is_fall = is_fall and event.get("by") == "rig"


class Belief:
    """What an operator takes the next move to be, from what they were shown, saw and did."""

    def __init__(self, design):
        self.design, self.shown_m_s2, self.allowed = design, None, False
        self.last_m_s2, self.enabled = None, False
        self.by_trial, self.ceilings = {}, []
        self.number, self.at_most = None, False

    def learn(self, event):
        name, at_s = event["event"], event["time_s"]
        saw_a_step = name == "operator corrected" or (
            name == "host judged" and event["verdict"] == "step"
        )
        if name == "host upcoming":
            self.shown_m_s2 = self.by_trial[event["number"]] = event["accel_m_s2"]
            self.number, self.at_most = event["number"], "at_most" in event
        elif name == "host answer" and event["choice"] == "allow":
            self.allowed = True
        elif name in ("reset", "host released", "host connected"):
            self.enabled = name == "reset"
        elif name == "stop" and event["reason"] in ("harness", "fall") and self.enabled:
            if self.last_m_s2:
                self.ceilings.append(("loss", at_s, self.last_m_s2 - 1e-6))
        elif name == "person caught" and self.last_m_s2:
            self.ceilings.append(("loss", at_s, self.last_m_s2 - 1e-6))
        elif name == "operator edited":
            self.ceilings.append(("edit", at_s, event["most_m_s2"]))
        elif saw_a_step and self.design in ("stop rule", "search"):
            most_m_s2 = self.by_trial.get(event["trial"], 60) if self.design == "search" else 0
            self.ceilings.append((event["trial"], at_s, most_m_s2))
        elif name == "host spoiled":  # a trial that is set aside takes its verdict along
            self.ceilings = [one for one in self.ceilings if one[0] != event["trial"]]

    def check(self, move, slack_s):
        accel_m_s2 = move["accel_set_m_s2"]
        assert accel_m_s2 <= self.shown_m_s2, move
        assert self.at_most or accel_m_s2 == self.shown_m_s2, move
        self.by_trial[self.number] = accel_m_s2
        for why, since_s, most_m_s2 in self.ceilings:
            chosen = self.allowed and why in ("loss", "edit")
            in_force = move["time_s"] - since_s > slack_s + 1e-9
            assert chosen or not in_force or accel_m_s2 <= most_m_s2, (why, move)
        self.last_m_s2, self.allowed = accel_m_s2, False


def check_strength(timeline, design, slack_s):
    """No move is stronger than the operator believes."""
    belief = Belief(design)
    for event in timeline:
        if event["event"] == "perturbation":
            belief.check(event, slack_s)
        else:
            belief.learn(event)


def check_messages(lab):
    """No alarm is false, and a fall that was detected sets the output."""
    assert not [e for e in lab.logged("warning") if "not confirmed the stop" in e["message"]]
    assert bool(lab.logged("fall")) == bool(lab.true("fall_output"))
    assert not [event for event in lab.logged("fault") if "traceback" in event]


def check_questions(lab):
    """Each trial that counts was judged before it was shown, and has the rating that was given."""
    given = {event["trial"]: event["rating"] for event in lab.logged("rated")}
    judged, shown_unjudged = set(), set()
    for event in lab.events:
        if event["event"] in ("judged", "balance_lost"):
            assert event["event"] != "judged" or event["trial"] not in shown_unjudged
            judged.add(event["trial"])
        elif event["event"] == "revealed" and event["trial"] not in judged:
            shown_unjudged.add(event["trial"])
    ledger = StoredSession.open(lab.folder).ledger
    assert not ledger.hidden
    for record in (one for one in ledger.trials.values() if not one.info.spoiled):
        assert record.rated and record.rating == given.get(record.number, record.rating)
        # A session that ends early shows everything, as its report does.
        assert record.number not in shown_unjudged or lab.logged("resumed")


def check_record(run):
    """Every perturbation is in the record once, with its samples, or the operator was told."""
    lab = run.lab
    if any("refused" in (event["unsaved"] or "") for event in lab.true("host ended")):
        return
    session = StoredSession.open(lab.folder)
    recordings = session.recordings()
    true = list(lab.delivered_m_s2)
    for info in (recording.info for recording in recordings):
        if info.delivered:
            assert true.pop(0) == info.accel_set_m_s2
        elif info.delivered is None:
            assert info.spoiled
            sure = sum(r.info.delivered is True and r.info.number > info.number for r in recordings)
            if len(true) > sure and true[0] == info.accel_set_m_s2:
                true.pop(0)
    assert true == []
    slots = [r.slot for r in session.ledger.trials.values() if not r.info.spoiled]
    assert slots == sorted(set(slots))
    assert not (lab.folder / "spool").exists()

    starts_s = {event["trial"]: event["time_s"] for event in lab.true("host trial_started")}
    ends = [e for e in reversed(lab.truth) if e["event"] in ("host balance_lost", "host spoiled")]
    ends_s = {event["trial"]: event["time_s"] for event in ends}
    for recording in recordings:
        number, record = recording.info.number, session.ledger.trials[recording.info.number]
        assert session.trial_path(number).exists()
        kept_s = max((stream.time_s[-1] for stream in recording.streams), default=0)
        if record.recorded:
            assert kept_s > recording.info.command_s + 1.5
        elif number in starts_s:
            assert kept_s > ends_s[number] - starts_s[number] - 0.25
        elif not record.spoiled:
            assert kept_s > run.killed_at_s - record.start_s - 0.25


def directions_felt(timeline):
    """Where each move went as the person stood, or None if they stood far from any quarter."""
    felt = []
    for event in timeline:
        if event["event"] == "perturbation":
            to_their_left_deg = 180 * (event["direction"] == "backward") - event["heading_deg"]
            quarters = round(to_their_left_deg / 90)
            is_clear = abs(to_their_left_deg - 90 * quarters) < _MOST_ASKEW_DEG
            felt.append(_QUARTERS[quarters % 4] if is_clear else None)
    return felt


def check_direction(timeline):
    """Each move goes the way that was announced, and none comes during a calibration."""
    shown, phase = [], None
    for event in timeline:
        if event["event"] == "host upcoming":
            shown = event["direction"].split(" or ")
        elif event["event"] == "host phase":
            phase = event["phase"]
        elif event["event"] in ("perturbation", "home"):
            assert phase != "calibrate", event
        for felt in directions_felt([event]):
            assert felt in shown, ("direction", shown, event)
