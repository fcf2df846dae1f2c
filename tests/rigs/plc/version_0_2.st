(* The reference PLC program for perturblab, register map version 1.

   Tests compile it and run it against a simulated drive. It has NEVER RUN ON A PHYSICAL PLC OR
   DRIVE. It is research software and no safety function: the emergency stop, the harness and the
   limit switches must be hard-wired, and the drive must have its own following-error trip.
   Read docs/commissioning.md, and pass `perturblab commission` before anyone stands on the rig.

   THE DRIVE IS OFF whenever the state is STOPPED or OFF, so that it can hold no stored error.
   When its enable falls, the drive must brake on a ramp, and a brake must then hold the platform.

   To adapt it:
   1. Serve command_words and status_words as Modbus holding registers. They are declared in the
      CONFIGURATION at the end. If your tool has none, put its variables in a global list.
   2. Link the axis, the inputs and the two outputs. Scale the axis in millimetres, positive
      the way the person faces.
   3. Set the constants under "Your rig", and call the program from a cyclic task of 1 ms.
   4. Match the motion blocks to your vendor's library. Some need further inputs, or a jerk. *)

TYPE
    CommandBlock : ARRAY[0..14] OF WORD;
END_TYPE

TYPE
    StatusBlock : ARRAY[0..25] OF WORD;
END_TYPE

FUNCTION HighWord : WORD
VAR_INPUT
    both : DWORD;
END_VAR
    HighWord := DWORD_TO_WORD(SHR(both, 16));
END_FUNCTION

FUNCTION LowWord : WORD
VAR_INPUT
    both : DWORD;
END_VAR
    LowWord := DWORD_TO_WORD(both AND DWORD#16#FFFF);
END_FUNCTION

FUNCTION Joined : DWORD
VAR_INPUT
    upper : WORD;
    lower : WORD;
END_VAR
    Joined := SHL(WORD_TO_DWORD(upper), 16) OR WORD_TO_DWORD(lower);
END_FUNCTION

(* Whether a wrapping 16-bit counter has moved on. No step of it can overflow. *)
FUNCTION IsAhead : BOOL
VAR_INPUT
    number : UINT;
    other : UINT;
END_VAR
VAR
    lead : UDINT;
END_VAR
    lead := (UINT_TO_UDINT(number) + 65536 - UINT_TO_UDINT(other)) MOD 65536;
    IsAhead := lead > 0 AND lead < 32768;
END_FUNCTION

(* How far a trapezoidal move should have come. *)
FUNCTION CoveredMm : LREAL
VAR_INPUT
    elapsed_s : LREAL;
    total_s : LREAL;
    total_mm : LREAL;
    speed : LREAL;
    accel : LREAL;
    decel : LREAL;
END_VAR
VAR
    left_s : LREAL;
END_VAR
    left_s := MAX(total_s - elapsed_s, 0.0);
    IF elapsed_s < speed / accel THEN
        CoveredMm := accel * elapsed_s * elapsed_s / 2.0;
    ELSIF left_s > speed / decel THEN
        CoveredMm := speed * (elapsed_s - speed / accel / 2.0);
    ELSE
        CoveredMm := total_mm - decel * left_s * left_s / 2.0;
    END_IF;
END_FUNCTION

PROGRAM Perturblab
VAR_EXTERNAL
    command_words : CommandBlock;
    boot_count : UINT;
    status_words : StatusBlock;
    platform_axis : AXIS_REF;
    axis_referenced : BOOL;
    estop_ok : BOOL;
    harness_ok : BOOL;
    limits_ok : BOOL;
    drive_ok : BOOL;
    trigger_out : BOOL;
    fall_out : BOOL;
END_VAR
VAR CONSTANT
    (* Your rig *)
    MIN_POSITION_UM : DINT := -700000;
    MAX_POSITION_UM : DINT := 50000;
    MAX_SPEED_MM_S : UINT := 550;
    MAX_ACCEL_MM_S2 : UINT := 5000;
    STOP_DECEL_MM_S2 : UINT := 1000;
    WATCHDOG_MS : UINT := 750;
    COAST_MS : UDINT := 3000; (* more than it takes from top speed to rest with the drive off *)
    STILL_MM : LREAL := 0.1; (* more than the position wavers at rest, and as the brake opens *)
    HI : INT := 0; (* swap these two for word_order: low_first *)
    LO : INT := 1;

    MAGIC : UDINT := 16#504C4231;
    MAP_VERSION : UINT := 1;
    SIMULATOR : UINT := 0; (* 1 would let the host run with no operator *)
    PULSE_MS : UDINT := 20;
    HALT_MS : UDINT := 50; (* a longer gap between two scans is a halt *)
    CLEAR_MS : UDINT := 2000; (* for the drive to drop a fault *)
    SWITCH_ON_MS : UDINT := 5000; (* both within the host's wait for the echo *)
    SWITCH_OFF_MS : UDINT := 500;
    REST_MS : UDINT := 50;
    STEADY_MS : UDINT := 200; (* longer than a servo lingers where it turns back *)
    LONG_MS : UDINT := 60000;
    MAX_HOME_ACCEL_MM_S2 : UINT := 500;
    MAX_FOLLOWING_ERROR_MM : LREAL := 30.0;
    MAX_STANDING_ERROR_MM : LREAL := 5.0;
    OVERDUE_S : LREAL := 0.5;
    SETTLE_S : LREAL := 1.5;
    SLACK : LREAL := 0.000001;

    CMD_HEARTBEAT : INT := 0;
    CMD_HOST_ID : INT := 1;
    CMD_STOP : INT := 2;
    CMD_ACTION : INT := 3;
    CMD_DIRECTION : INT := 4;
    CMD_ACCEL_MM_S2 : INT := 5;
    CMD_ACCEL_TIME_MS : INT := 6;
    CMD_CRUISE_TIME_MS : INT := 7;
    CMD_DECEL_MM_S2 : INT := 8;
    CMD_SPEED_MM_S : INT := 9;
    CMD_TARGET_UM : INT := 10;
    CMD_CHECK : INT := 12;
    CMD_SEQUENCE : INT := 13;
    CMD_FALL : INT := 14;

    STS_MAGIC : INT := 0;
    STS_MAP_VERSION : INT := 2;
    STS_SIMULATOR : INT := 3;
    STS_BOOT_COUNT : INT := 4;
    STS_STATE : INT := 5;
    STS_CLOCK_MS : INT := 6;
    STS_HEARTBEAT_ECHO : INT := 8;
    STS_OWNER_ID : INT := 9;
    STS_STOP_CAUSE : INT := 10;
    STS_INPUTS : INT := 11;
    STS_SEQUENCE_ECHO : INT := 12;
    STS_RESULT : INT := 13;
    STS_ACCEPTED_MS : INT := 14;
    STS_POSITION_UM : INT := 16;
    STS_MIN_POSITION_UM : INT := 18;
    STS_MAX_POSITION_UM : INT := 20;
    STS_MAX_SPEED_MM_S : INT := 22;
    STS_MAX_ACCEL_MM_S2 : INT := 23;
    STS_STOP_DECEL_MM_S2 : INT := 24;
    STS_WATCHDOG_MS : INT := 25;

    ACTION_PERTURB : UINT := 1;
    ACTION_HOME : UINT := 2;
    ACTION_MARK : UINT := 3;
    ACTION_RESET : UINT := 4;
    ACTION_RELEASE : UINT := 5;
    ACTION_DECLARE : UINT := 6;

    STATE_OFF : UINT := 0;
    STATE_READY : UINT := 1;
    STATE_PERTURBING : UINT := 2;
    STATE_HOMING : UINT := 3;
    STATE_STOPPING : UINT := 4;
    STATE_STOPPED : UINT := 5;

    CAUSE_NONE : UINT := 0;
    CAUSE_HOST : UINT := 1;
    CAUSE_WATCHDOG : UINT := 2;
    CAUSE_ESTOP : UINT := 3;
    CAUSE_HARNESS : UINT := 4;
    CAUSE_LIMIT : UINT := 5;
    CAUSE_DRIVE : UINT := 6;
    CAUSE_STALL : UINT := 7;
    CAUSE_CONFLICT : UINT := 8;
    CAUSE_FALL : UINT := 9;

    RESULT_NONE : UINT := 0;
    RESULT_ACCEPTED : UINT := 1;
    RESULT_BAD_CHECK : UINT := 2;
    RESULT_BAD_VALUE : UINT := 3;
    RESULT_NOT_READY : UINT := 4;
    RESULT_OUTSIDE_LIMITS : UINT := 5;
    RESULT_INPUT_ACTIVE : UINT := 6;
    RESULT_NO_HEARTBEAT : UINT := 7;

    INPUT_ESTOP : UINT := 1;
    INPUT_HARNESS : UINT := 2;
    INPUT_LIMIT : UINT := 4;
    INPUT_DRIVE : UINT := 8;
END_VAR
VAR
    power_block : MC_Power;
    reset_block : MC_Reset;
    move_block : MC_MoveAbsolute;
    stop_block : MC_Stop;
    axis_state : MC_ReadStatus;
    axis_position : MC_ReadActualPosition;
    stopwatch : TON;

    cmd : CommandBlock;
    sts : StatusBlock;
    heartbeat, host_id, stop_word, fall_word, wanted, sense, check, sequence : UINT;
    accel_mm_s2, accel_time_ms, cruise_time_ms, decel_mm_s2, speed_mm_s : UINT;
    target_um, position_um : DINT;

    state, stop_cause, inputs, result, heartbeat_echo, owner_id, sequence_echo : UINT;
    clock_ms, accepted_ms, total, step_ms : UDINT;
    silence_ms, pulse_left_ms, switching_ms, still_ms, off_ms : UDINT;
    cause, verdict, taken_sequence, resetting_host : UINT;
    started, halted, enabled, moving, just_ended, planned, interrupted : BOOL;
    powered, resetting, clearing, releasing, faulty : BOOL;
    shifted, settled, astray, at_rest : BOOL;
    counted : TIME;
    word_index : INT;
    position_mm, still_at_mm, error_mm : LREAL;

    (* The move or the stop in hand, in millimetres and seconds. At rest, end_mm is held. *)
    origin_mm, end_mm, way, length_mm, peak, rise, fall, move_s, elapsed_s, due_mm : LREAL;
    (* The move that is asked for. A refused one must leave the one in hand alone. *)
    new_end_mm, new_peak, new_rise, new_fall : LREAL;
END_VAR

    (* One copy for the whole scan, since the Modbus server may write at any moment. *)
    cmd := command_words;
    heartbeat := WORD_TO_UINT(cmd[CMD_HEARTBEAT]);
    host_id := WORD_TO_UINT(cmd[CMD_HOST_ID]);
    stop_word := WORD_TO_UINT(cmd[CMD_STOP]);
    wanted := WORD_TO_UINT(cmd[CMD_ACTION]);
    sense := WORD_TO_UINT(cmd[CMD_DIRECTION]);
    accel_mm_s2 := WORD_TO_UINT(cmd[CMD_ACCEL_MM_S2]);
    accel_time_ms := WORD_TO_UINT(cmd[CMD_ACCEL_TIME_MS]);
    cruise_time_ms := WORD_TO_UINT(cmd[CMD_CRUISE_TIME_MS]);
    decel_mm_s2 := WORD_TO_UINT(cmd[CMD_DECEL_MM_S2]);
    speed_mm_s := WORD_TO_UINT(cmd[CMD_SPEED_MM_S]);
    target_um := DWORD_TO_DINT(Joined(cmd[CMD_TARGET_UM + HI], cmd[CMD_TARGET_UM + LO]));
    check := WORD_TO_UINT(cmd[CMD_CHECK]);
    sequence := WORD_TO_UINT(cmd[CMD_SEQUENCE]);
    fall_word := WORD_TO_UINT(cmd[CMD_FALL]);
    IF fall_word <> 0 THEN
        command_words[CMD_FALL] := WORD#0;
        stop_word := 1;
        fall_out := started; (* a word kept through a power cut must not fire anything *)
    END_IF;

    IF NOT started THEN
        (* What the registers kept from before is neither a command nor a heartbeat. *)
        started := TRUE;
        boot_count := UDINT_TO_UINT((UINT_TO_UDINT(boot_count) + 1) MOD 65536);
        sequence_echo := sequence;
        taken_sequence := sequence;
        heartbeat_echo := heartbeat;
        silence_ms := LONG_MS;
        state := STATE_OFF;
        stop_cause := CAUSE_NONE;
        result := RESULT_NONE;
    END_IF;

    (* Time is measured, so a wrong task period changes no timing, and a halt shows as a gap.
       It is counted off, since vendors convert TIME to different units. *)
    stopwatch(IN := TRUE, PT := T#2h);
    step_ms := 0;
    WHILE stopwatch.ET >= counted + T#1s DO
        counted := counted + T#1s;
        step_ms := step_ms + 1000;
    END_WHILE;
    WHILE stopwatch.ET >= counted + T#1ms DO
        counted := counted + T#1ms;
        step_ms := step_ms + 1;
    END_WHILE;
    IF stopwatch.ET > T#1h THEN
        stopwatch(IN := FALSE, PT := T#2h);
        stopwatch(IN := TRUE, PT := T#2h);
        counted := T#0s;
    END_IF;
    halted := step_ms > HALT_MS;

    (* The clock wraps by hand and the other counters saturate, so none overflows. *)
    IF clock_ms > UDINT#4294967295 - step_ms THEN
        clock_ms := step_ms - 1 - (UDINT#4294967295 - clock_ms);
    ELSE
        clock_ms := clock_ms + step_ms;
    END_IF;
    pulse_left_ms := pulse_left_ms - MIN(pulse_left_ms, step_ms);
    switching_ms := MIN(switching_ms + step_ms, LONG_MS);
    IF halted THEN
        silence_ms := LONG_MS; (* nobody knows how old a heartbeat found now is *)
    ELSIF heartbeat <> heartbeat_echo THEN
        silence_ms := 0;
    ELSE
        silence_ms := MIN(silence_ms + step_ms, LONG_MS);
    END_IF;
    heartbeat_echo := heartbeat;

    inputs := 0;
    IF NOT estop_ok THEN inputs := inputs + INPUT_ESTOP; END_IF;
    IF NOT harness_ok THEN inputs := inputs + INPUT_HARNESS; END_IF;
    IF NOT limits_ok THEN inputs := inputs + INPUT_LIMIT; END_IF;
    IF NOT drive_ok THEN inputs := inputs + INPUT_DRIVE; END_IF;

    axis_state(Axis := platform_axis, Enable := TRUE);
    axis_position(Axis := platform_axis, Enable := TRUE);
    faulty := axis_state.ErrorStop OR NOT drive_ok OR NOT axis_position.Valid;
    IF axis_position.Valid THEN position_mm := axis_position.Position; END_IF;
    position_um := LREAL_TO_DINT(LIMIT(-2.0E9, position_mm * 1000.0, 2.0E9));

    (* Rest is judged by the position, since a measured speed is noisy. With no encoder, all
       that can be done is to wait out the longest coast. *)
    shifted := ABS(position_mm - still_at_mm) > STILL_MM + SLACK;
    IF shifted OR halted OR NOT axis_position.Valid THEN
        still_at_mm := position_mm;
        still_ms := 0;
    ELSE
        still_ms := MIN(still_ms + step_ms, LONG_MS);
    END_IF;
    IF powered OR power_block.Status OR halted THEN
        off_ms := 0;
    ELSE
        off_ms := MIN(off_ms + step_ms, LONG_MS);
    END_IF;
    at_rest := MIN(still_ms, off_ms) >= REST_MS
        OR (NOT axis_position.Valid AND off_ms >= COAST_MS);

    (* A drive that is on pulls towards where the platform should be: in a move, in a stop and
       at rest. Standing away from there means a jam or a push. *)
    moving := state = STATE_PERTURBING OR state = STATE_HOMING;
    enabled := moving OR state = STATE_READY;
    astray := FALSE;
    IF powered AND NOT resetting THEN
        elapsed_s := elapsed_s + UDINT_TO_LREAL(step_ms) / 1000.0;
        due_mm := end_mm;
        IF elapsed_s < move_s THEN
            due_mm := origin_mm + way * CoveredMm(elapsed_s, move_s, length_mm, peak, rise, fall);
        ELSIF still_ms >= STEADY_MS OR elapsed_s > move_s + SETTLE_S + SLACK THEN
            settled := TRUE;
        END_IF;
        error_mm := ABS(due_mm - position_mm) - SLACK;
        astray := error_mm > MAX_FOLLOWING_ERROR_MM
            OR (error_mm > MAX_STANDING_ERROR_MM AND (settled OR still_ms >= STEADY_MS));
    END_IF;

    (* Stops come before commands. *)
    cause := CAUSE_NONE;
    IF NOT estop_ok THEN
        cause := CAUSE_ESTOP;
    ELSIF NOT harness_ok THEN
        cause := CAUSE_HARNESS;
    ELSIF NOT limits_ok THEN
        cause := CAUSE_LIMIT;
    ELSIF NOT drive_ok THEN
        cause := CAUSE_DRIVE;
    ELSIF enabled AND (faulty OR NOT axis_referenced OR (powered AND NOT power_block.Status)) THEN
        cause := CAUSE_DRIVE;
    ELSIF moving AND (move_block.Error OR move_block.CommandAborted) THEN
        cause := CAUSE_DRIVE;
    ELSIF enabled AND host_id <> owner_id THEN
        cause := CAUSE_CONFLICT;
    ELSIF fall_word <> 0 THEN
        cause := CAUSE_FALL;
    ELSIF stop_word <> 0 THEN
        cause := CAUSE_HOST;
    ELSIF enabled AND silence_ms > UINT_TO_UDINT(WATCHDOG_MS) THEN
        cause := CAUSE_WATCHDOG;
    ELSIF astray OR (moving AND elapsed_s > move_s + OVERDUE_S) THEN
        cause := CAUSE_STALL;
    ELSIF releasing AND switching_ms > SWITCH_OFF_MS THEN
        cause := CAUSE_DRIVE;
    END_IF;
    IF stop_word <> 0 THEN
        command_words[CMD_STOP] := WORD#0;
    END_IF;
    IF cause <> CAUSE_NONE AND stop_cause = CAUSE_NONE THEN
        stop_cause := cause;
        state := STATE_STOPPING;
        IF enabled THEN
            (* The stop is followed as the second half of a triangular move. It is never softer
               than the move's own deceleration, so that it ends within the travel. *)
            peak := MAX(MIN(peak, MIN(rise * elapsed_s, fall * (move_s - elapsed_s))), 0.0);
            fall := MAX(UINT_TO_LREAL(STOP_DECEL_MM_S2), fall);
            rise := fall;
            elapsed_s := peak / fall;
            move_s := 2.0 * elapsed_s;
            length_mm := peak * elapsed_s;
            origin_mm := due_mm - way * length_mm / 2.0;
            end_mm := due_mm + way * length_mm / 2.0;
        ELSE
            powered := FALSE;
        END_IF;
    END_IF;
    interrupted := stop_word <> 0 OR halted;

    (* Each number is answered once, and none is kept for later: after a stop or a halt it would
       act at a moment that nobody chose. Only in READY may a command wait, for the few scans until
       the trigger and Execute can each rise again. *)
    verdict := RESULT_NONE;
    IF IsAhead(sequence, taken_sequence) AND (state <> STATE_READY
            OR (pulse_left_ms = 0 AND NOT trigger_out AND NOT just_ended)) THEN
        taken_sequence := sequence;
        total := UINT_TO_UDINT(sequence) + UINT_TO_UDINT(host_id);
        FOR word_index := CMD_ACTION TO CMD_CHECK - 1 DO
            total := total + UINT_TO_UDINT(WORD_TO_UINT(cmd[word_index]));
        END_FOR;
        planned := FALSE;
        IF total MOD 65536 <> UINT_TO_UDINT(check) THEN
            verdict := RESULT_BAD_CHECK;
        ELSIF interrupted OR resetting OR releasing OR moving THEN
            verdict := RESULT_NOT_READY;
        ELSIF wanted = ACTION_RESET THEN
            (* The drive's own input may be one that only MC_Reset can clear. *)
            IF inputs <> 0 AND inputs <> INPUT_DRIVE THEN
                verdict := RESULT_INPUT_ACTIVE;
            ELSIF state = STATE_STOPPING THEN
                verdict := RESULT_NOT_READY;
            ELSIF state = STATE_READY THEN
                verdict := RESULT_ACCEPTED;
            ELSE
                resetting := TRUE;
                clearing := faulty;
                switching_ms := 0;
                resetting_host := host_id;
            END_IF;
        ELSIF state <> STATE_READY THEN
            verdict := RESULT_NOT_READY;
        ELSIF wanted = ACTION_PERTURB THEN
            IF accel_mm_s2 = 0 OR accel_time_ms = 0 OR decel_mm_s2 = 0 OR sense > 1 THEN
                verdict := RESULT_BAD_VALUE;
            ELSE
                planned := TRUE;
                new_rise := UINT_TO_LREAL(accel_mm_s2);
                new_fall := UINT_TO_LREAL(decel_mm_s2);
                new_peak := new_rise * UINT_TO_LREAL(accel_time_ms) / 1000.0;
                new_end_mm := new_peak * (UINT_TO_LREAL(cruise_time_ms) / 1000.0
                    + (new_peak / new_rise + new_peak / new_fall) / 2.0);
                IF sense = 0 THEN new_end_mm := -new_end_mm; END_IF;
                new_end_mm := end_mm + new_end_mm;
            END_IF;
        ELSIF wanted = ACTION_HOME THEN
            IF accel_mm_s2 = 0 OR speed_mm_s = 0 THEN
                verdict := RESULT_BAD_VALUE;
            ELSIF accel_mm_s2 > MAX_HOME_ACCEL_MM_S2 THEN
                verdict := RESULT_OUTSIDE_LIMITS;
            ELSE
                planned := TRUE;
                new_end_mm := DINT_TO_LREAL(target_um) / 1000.0;
                new_rise := UINT_TO_LREAL(accel_mm_s2);
                new_fall := new_rise;
                (* Never zero: the motion block refuses a speed of zero. *)
                new_peak := MIN(UINT_TO_LREAL(speed_mm_s),
                    SQRT(MAX(ABS(new_end_mm - end_mm), SLACK) * new_rise));
            END_IF;
        ELSIF wanted = ACTION_MARK THEN
            verdict := RESULT_ACCEPTED;
            pulse_left_ms := 2 * PULSE_MS;
        ELSIF wanted = ACTION_RELEASE THEN
            releasing := TRUE;
            switching_ms := 0;
        ELSIF wanted = ACTION_DECLARE THEN
            verdict := RESULT_ACCEPTED;
        ELSE
            verdict := RESULT_BAD_VALUE;
        END_IF;

        IF planned THEN
            IF new_end_mm < DINT_TO_LREAL(MIN_POSITION_UM) / 1000.0 - SLACK
                    OR new_end_mm > DINT_TO_LREAL(MAX_POSITION_UM) / 1000.0 + SLACK
                    OR new_peak > UINT_TO_LREAL(MAX_SPEED_MM_S) + SLACK
                    OR MAX(new_rise, new_fall) > UINT_TO_LREAL(MAX_ACCEL_MM_S2) + SLACK THEN
                verdict := RESULT_OUTSIDE_LIMITS;
            ELSE
                verdict := RESULT_ACCEPTED;
                origin_mm := end_mm;
                end_mm := new_end_mm;
                peak := new_peak;
                rise := new_rise;
                fall := new_fall;
                IF end_mm > origin_mm THEN way := 1.0; ELSE way := -1.0; END_IF;
                length_mm := ABS(end_mm - origin_mm);
                move_s := length_mm / peak + (peak / rise + peak / fall) / 2.0;
                elapsed_s := 0.0;
                settled := FALSE;
                IF wanted = ACTION_PERTURB THEN
                    state := STATE_PERTURBING;
                    pulse_left_ms := 2 * PULSE_MS;
                ELSE
                    state := STATE_HOMING;
                END_IF;
            END_IF;
        END_IF;
    END_IF;

    (* A reset clears the fault that it found, waits for rest with the drive off, and switches the
       drive on. Anything that happens meanwhile refuses it, a further commit too. *)
    IF resetting AND verdict = RESULT_NONE THEN
        clearing := clearing AND faulty;
        IF inputs <> 0 AND inputs <> INPUT_DRIVE THEN
            verdict := RESULT_INPUT_ACTIVE;
        ELSIF interrupted OR shifted OR state = STATE_STOPPING OR host_id <> resetting_host THEN
            verdict := RESULT_NOT_READY;
        ELSIF silence_ms > UINT_TO_UDINT(WATCHDOG_MS) THEN
            verdict := RESULT_NO_HEARTBEAT;
        ELSIF faulty THEN
            IF NOT clearing OR reset_block.Error OR switching_ms > CLEAR_MS THEN
                verdict := RESULT_NOT_READY;
                IF NOT drive_ok THEN verdict := RESULT_INPUT_ACTIVE; END_IF;
            END_IF;
        ELSIF switching_ms > SWITCH_ON_MS OR NOT axis_referenced THEN
            verdict := RESULT_NOT_READY;
        ELSIF NOT powered THEN
            powered := at_rest;
        ELSIF power_block.Status AND axis_state.Standstill THEN
            verdict := RESULT_ACCEPTED;
            state := STATE_READY;
            stop_cause := CAUSE_NONE;
            owner_id := resetting_host;
            fall_out := FALSE;
            end_mm := position_mm;
            peak := 0.0;
            move_s := 0.0;
            elapsed_s := 0.0;
            settled := TRUE;
        END_IF;
    END_IF;
    resetting := resetting AND verdict = RESULT_NONE;
    clearing := clearing AND resetting;

    (* A release is answered once the drive has reported that it is off. *)
    IF releasing AND (at_rest OR state <> STATE_READY) THEN
        releasing := FALSE;
        IF state = STATE_READY THEN state := STATE_OFF; END_IF;
        IF verdict = RESULT_NONE AND sequence_echo <> taken_sequence THEN
            verdict := RESULT_NOT_READY;
            IF state = STATE_OFF THEN verdict := RESULT_ACCEPTED; END_IF;
        END_IF;
    END_IF;

    IF verdict <> RESULT_NONE THEN
        sequence_echo := taken_sequence;
        result := verdict;
        IF verdict = RESULT_ACCEPTED THEN accepted_ms := clock_ms; END_IF;
    END_IF;
    (* It rises in the scan that sets accepted_ms, then stays low for as long as it was high. *)
    trigger_out := pulse_left_ms > PULSE_MS;

    (* Only a reset switches the drive on. A stop ends by switching it off, which is the one way
       to make any drive forget its set point: at once if the stop cannot be trusted. *)
    IF state = STATE_STOPPING THEN
        IF settled OR astray OR faulty OR NOT power_block.Status
                OR stop_block.Error OR stop_block.CommandAborted THEN
            powered := FALSE;
        END_IF;
        IF at_rest THEN state := STATE_STOPPED; END_IF;
    ELSIF releasing OR (NOT resetting AND (state = STATE_OFF OR state = STATE_STOPPED)) THEN
        powered := FALSE;
    END_IF;
    power_block(Axis := platform_axis, Enable := powered);
    reset_block(Axis := platform_axis, Execute := clearing);

    (* Dropping Execute stops nothing: only MC_Stop does. *)
    moving := state = STATE_PERTURBING OR state = STATE_HOMING;
    move_block(Axis := platform_axis, Execute := moving, Position := end_mm, Velocity := peak,
        Acceleration := rise, Deceleration := fall);
    stop_block(Axis := platform_axis, Execute := state = STATE_STOPPING AND powered,
        Deceleration := fall);

    (* Done may last one scan, so it is latched in the state. *)
    just_ended := moving AND move_block.Done;
    IF just_ended THEN state := STATE_READY; END_IF;

    sts[STS_MAGIC + HI] := HighWord(UDINT_TO_DWORD(MAGIC));
    sts[STS_MAGIC + LO] := LowWord(UDINT_TO_DWORD(MAGIC));
    sts[STS_MAP_VERSION] := UINT_TO_WORD(MAP_VERSION);
    sts[STS_SIMULATOR] := UINT_TO_WORD(SIMULATOR);
    sts[STS_BOOT_COUNT] := UINT_TO_WORD(boot_count);
    sts[STS_STATE] := UINT_TO_WORD(state);
    sts[STS_CLOCK_MS + HI] := HighWord(UDINT_TO_DWORD(clock_ms));
    sts[STS_CLOCK_MS + LO] := LowWord(UDINT_TO_DWORD(clock_ms));
    sts[STS_HEARTBEAT_ECHO] := UINT_TO_WORD(heartbeat_echo);
    sts[STS_OWNER_ID] := UINT_TO_WORD(owner_id);
    sts[STS_STOP_CAUSE] := UINT_TO_WORD(stop_cause);
    sts[STS_INPUTS] := UINT_TO_WORD(inputs);
    sts[STS_SEQUENCE_ECHO] := UINT_TO_WORD(sequence_echo);
    sts[STS_RESULT] := UINT_TO_WORD(result);
    sts[STS_ACCEPTED_MS + HI] := HighWord(UDINT_TO_DWORD(accepted_ms));
    sts[STS_ACCEPTED_MS + LO] := LowWord(UDINT_TO_DWORD(accepted_ms));
    sts[STS_POSITION_UM + HI] := HighWord(DINT_TO_DWORD(position_um));
    sts[STS_POSITION_UM + LO] := LowWord(DINT_TO_DWORD(position_um));
    sts[STS_MIN_POSITION_UM + HI] := HighWord(DINT_TO_DWORD(MIN_POSITION_UM));
    sts[STS_MIN_POSITION_UM + LO] := LowWord(DINT_TO_DWORD(MIN_POSITION_UM));
    sts[STS_MAX_POSITION_UM + HI] := HighWord(DINT_TO_DWORD(MAX_POSITION_UM));
    sts[STS_MAX_POSITION_UM + LO] := LowWord(DINT_TO_DWORD(MAX_POSITION_UM));
    sts[STS_MAX_SPEED_MM_S] := UINT_TO_WORD(MAX_SPEED_MM_S);
    sts[STS_MAX_ACCEL_MM_S2] := UINT_TO_WORD(MAX_ACCEL_MM_S2);
    sts[STS_STOP_DECEL_MM_S2] := UINT_TO_WORD(STOP_DECEL_MM_S2);
    sts[STS_WATCHDOG_MS] := UINT_TO_WORD(WATCHDOG_MS);
    status_words := sts;
END_PROGRAM

CONFIGURATION Rig
    VAR_GLOBAL RETAIN
        command_words : CommandBlock;
        boot_count : UINT;
    END_VAR
    VAR_GLOBAL
        status_words : StatusBlock;
        platform_axis : AXIS_REF;
        (* TRUE once the axis knows where it is, from an absolute encoder or the machine's panel. *)
        axis_referenced : BOOL;
        (* Normally closed: TRUE means healthy, so a broken wire stops the platform. *)
        estop_ok : BOOL;
        harness_ok : BOOL;
        limits_ok : BOOL;
        drive_ok : BOOL;
        (* A transistor output, written in the same task. *)
        trigger_out : BOOL;
        (* Set when the host reports a fall, until the next reset. *)
        fall_out : BOOL;
    END_VAR
    RESOURCE Cpu ON PLC
        TASK Cycle(INTERVAL := T#1ms, PRIORITY := 0);
        PROGRAM Main WITH Cycle : Perturblab;
    END_RESOURCE
END_CONFIGURATION
