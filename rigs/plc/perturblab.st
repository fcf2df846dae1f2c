(* The reference PLC program for perturblab, register map version 1.

   It is syntax-checked, but it has NEVER BEEN COMPILED OR RUN. It is research software and no
   safety function: the emergency stop, the harness and the limit switches must be hard-wired.
   Read docs/commissioning.md, and pass `perturblab commission` before anyone stands on the rig.

   To adapt it:
   1. Serve command_words and status_words as Modbus holding registers.
   2. Link the axis, the inputs and the two outputs. Scale the axis in millimetres, positive
      the way the person faces.
   3. Set the constants under "Your rig", and call the program from a task of SCAN_MS.
   4. Match the motion blocks to your vendor's library. Some need further inputs, or a jerk. *)

VAR_GLOBAL RETAIN
    command_words : ARRAY[0..14] OF WORD;
    boot_count : UINT;
END_VAR

VAR_GLOBAL
    status_words : ARRAY[0..25] OF WORD;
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
    command_words : ARRAY[0..14] OF WORD;
    boot_count : UINT;
    status_words : ARRAY[0..25] OF WORD;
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
    SCAN_MS : UINT := 1; (* the task's fixed period; the clock counts scans *)
    MIN_POSITION_UM : DINT := -700000;
    MAX_POSITION_UM : DINT := 50000;
    MAX_SPEED_MM_S : UINT := 550;
    MAX_ACCEL_MM_S2 : UINT := 5000;
    STOP_DECEL_MM_S2 : UINT := 1000;
    WATCHDOG_MS : UINT := 750;
    HI : INT := 0; (* swap these two for word_order: low_first *)
    LO : INT := 1;

    MAGIC : UDINT := 16#504C4231;
    MAP_VERSION : UINT := 1;
    SIMULATOR : UINT := 0; (* 1 would let the host run with no operator *)
    PULSE_MS : UINT := 20;
    POWER_UP_MS : UINT := 400; (* within the host's wait for an echo *)
    MAX_HOME_ACCEL_MM_S2 : UINT := 500;
    MAX_FOLLOWING_ERROR_MM : LREAL := 30.0;
    OVERDUE_S : LREAL := 0.5;
    STILL_MM_S : LREAL := 2.0;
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
    axis_speed : MC_ReadActualVelocity;

    cmd : ARRAY[0..14] OF WORD;
    sts : ARRAY[0..25] OF WORD;
    heartbeat, host_id, stop_word, fall_word, wanted, sense, check, sequence : UINT;
    accel_mm_s2, accel_time_ms, cruise_time_ms, decel_mm_s2, speed_mm_s : UINT;
    target_um, position_um : DINT;

    state, stop_cause, inputs, result, heartbeat_echo, owner_id, sequence_echo : UINT;
    clock_ms, accepted_ms, silence_ms, total : UDINT;
    cause, verdict, taken_sequence, resetting_host, resetting_ms, pulse_left_ms : UINT;
    started, enabled, moving, just_ended, powered, resetting, planned : BOOL;
    word_index : INT;

    (* The move in hand, in millimetres and seconds. *)
    origin_mm, end_mm, way, length_mm, peak, rise, fall, move_s, elapsed_s, due_mm : LREAL;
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
        heartbeat_echo := heartbeat;
        silence_ms := UINT_TO_UDINT(WATCHDOG_MS) + 1;
        state := STATE_OFF;
        stop_cause := CAUSE_NONE;
        result := RESULT_NONE;
    END_IF;

    (* Time. The clock wraps by hand and the other counters saturate, so none overflows. *)
    IF clock_ms > UDINT#4294967295 - UINT_TO_UDINT(SCAN_MS) THEN
        clock_ms := UINT_TO_UDINT(SCAN_MS) - 1 - (UDINT#4294967295 - clock_ms);
    ELSE
        clock_ms := clock_ms + UINT_TO_UDINT(SCAN_MS);
    END_IF;
    pulse_left_ms := pulse_left_ms - MIN(pulse_left_ms, SCAN_MS);
    IF heartbeat <> heartbeat_echo THEN
        heartbeat_echo := heartbeat;
        silence_ms := 0;
    ELSIF silence_ms <= UINT_TO_UDINT(WATCHDOG_MS) THEN
        silence_ms := silence_ms + UINT_TO_UDINT(SCAN_MS);
    END_IF;

    axis_state(Axis := platform_axis, Enable := TRUE);
    axis_position(Axis := platform_axis, Enable := TRUE);
    axis_speed(Axis := platform_axis, Enable := TRUE);
    position_um := LREAL_TO_DINT(LIMIT(-2.0E9, axis_position.Position * 1000.0, 2.0E9));

    inputs := 0;
    IF NOT estop_ok THEN inputs := inputs + INPUT_ESTOP; END_IF;
    IF NOT harness_ok THEN inputs := inputs + INPUT_HARNESS; END_IF;
    IF NOT limits_ok THEN inputs := inputs + INPUT_LIMIT; END_IF;
    IF NOT drive_ok THEN inputs := inputs + INPUT_DRIVE; END_IF;

    moving := state = STATE_PERTURBING OR state = STATE_HOMING;
    enabled := moving OR state = STATE_READY;
    IF moving THEN
        elapsed_s := elapsed_s + UINT_TO_LREAL(SCAN_MS) / 1000.0;
        due_mm := origin_mm + way * CoveredMm(elapsed_s, move_s, length_mm, peak, rise, fall);
    END_IF;

    (* Stops come before commands. An axis error is no input, or no reset could clear it. *)
    cause := CAUSE_NONE;
    IF NOT estop_ok THEN
        cause := CAUSE_ESTOP;
    ELSIF NOT harness_ok THEN
        cause := CAUSE_HARNESS;
    ELSIF NOT limits_ok THEN
        cause := CAUSE_LIMIT;
    ELSIF NOT drive_ok THEN
        cause := CAUSE_DRIVE;
    ELSIF enabled AND (axis_state.ErrorStop OR NOT power_block.Status
            OR NOT axis_position.Valid OR NOT axis_referenced) THEN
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
    ELSIF moving AND (ABS(due_mm - axis_position.Position) > MAX_FOLLOWING_ERROR_MM
            OR elapsed_s > move_s + OVERDUE_S) THEN
        cause := CAUSE_STALL;
    END_IF;
    IF stop_word <> 0 THEN
        command_words[CMD_STOP] := WORD#0;
    END_IF;
    IF cause <> CAUSE_NONE AND stop_cause = CAUSE_NONE THEN
        stop_cause := cause;
        IF moving THEN state := STATE_STOPPING; ELSE state := STATE_STOPPED; END_IF;
    END_IF;

    (* A reset is answered once the drive is on, which takes some scans. *)
    verdict := RESULT_NONE;
    IF resetting THEN
        resetting_ms := resetting_ms + SCAN_MS;
        IF inputs <> 0 THEN
            verdict := RESULT_INPUT_ACTIVE;
        ELSIF stop_word <> 0 OR resetting_ms > POWER_UP_MS THEN
            verdict := RESULT_NOT_READY;
        ELSIF power_block.Status AND axis_state.Standstill AND axis_referenced THEN
            verdict := RESULT_ACCEPTED;
            state := STATE_READY;
            stop_cause := CAUSE_NONE;
            owner_id := resetting_host;
            fall_out := FALSE;
        END_IF;
        resetting := verdict = RESULT_NONE;

    (* A command waits until the trigger and Execute can each rise again. With a stop it is
       refused at once, so that it cannot take effect after that stop. *)
    ELSIF IsAhead(sequence, sequence_echo)
            AND (stop_word <> 0 OR (pulse_left_ms = 0 AND NOT just_ended)) THEN
        taken_sequence := sequence;
        total := UINT_TO_UDINT(sequence) + UINT_TO_UDINT(host_id);
        FOR word_index := CMD_ACTION TO CMD_CHECK - 1 DO
            total := total + UINT_TO_UDINT(WORD_TO_UINT(cmd[word_index]));
        END_FOR;
        planned := FALSE;
        IF total MOD 65536 <> UINT_TO_UDINT(check) THEN
            verdict := RESULT_BAD_CHECK;
        ELSIF stop_word <> 0 OR moving OR state = STATE_STOPPING THEN
            verdict := RESULT_NOT_READY;
        ELSIF wanted = ACTION_RESET THEN
            IF inputs <> 0 THEN
                verdict := RESULT_INPUT_ACTIVE;
            ELSIF silence_ms > UINT_TO_UDINT(WATCHDOG_MS) THEN
                verdict := RESULT_NO_HEARTBEAT;
            ELSE
                resetting := TRUE;
                resetting_ms := 0;
                resetting_host := host_id;
                powered := TRUE;
            END_IF;
        ELSIF state <> STATE_READY THEN
            verdict := RESULT_NOT_READY;
        ELSIF wanted = ACTION_PERTURB THEN
            IF accel_mm_s2 = 0 OR accel_time_ms = 0 OR decel_mm_s2 = 0 OR sense > 1 THEN
                verdict := RESULT_BAD_VALUE;
            ELSE
                planned := TRUE;
                rise := UINT_TO_LREAL(accel_mm_s2);
                fall := UINT_TO_LREAL(decel_mm_s2);
                peak := rise * UINT_TO_LREAL(accel_time_ms) / 1000.0;
                move_s := peak / rise + UINT_TO_LREAL(cruise_time_ms) / 1000.0 + peak / fall;
                length_mm := peak * (move_s - (peak / rise + peak / fall) / 2.0);
                IF sense = 1 THEN way := 1.0; ELSE way := -1.0; END_IF;
                end_mm := axis_position.Position + way * length_mm;
            END_IF;
        ELSIF wanted = ACTION_HOME THEN
            IF accel_mm_s2 = 0 OR speed_mm_s = 0 THEN
                verdict := RESULT_BAD_VALUE;
            ELSIF accel_mm_s2 > MAX_HOME_ACCEL_MM_S2 THEN
                verdict := RESULT_OUTSIDE_LIMITS;
            ELSE
                planned := TRUE;
                end_mm := DINT_TO_LREAL(target_um) / 1000.0;
                IF end_mm > axis_position.Position THEN way := 1.0; ELSE way := -1.0; END_IF;
                (* Never zero: the motion block refuses a speed of zero. *)
                length_mm := MAX(ABS(end_mm - axis_position.Position), 0.001);
                rise := UINT_TO_LREAL(accel_mm_s2);
                fall := rise;
                peak := MIN(UINT_TO_LREAL(speed_mm_s), SQRT(length_mm * rise));
                move_s := length_mm / peak + peak / rise;
            END_IF;
        ELSIF wanted = ACTION_MARK THEN
            verdict := RESULT_ACCEPTED;
            pulse_left_ms := 2 * PULSE_MS;
        ELSIF wanted = ACTION_RELEASE THEN
            verdict := RESULT_ACCEPTED;
            state := STATE_OFF;
        ELSE
            verdict := RESULT_BAD_VALUE;
        END_IF;

        IF planned THEN
            IF end_mm < DINT_TO_LREAL(MIN_POSITION_UM) / 1000.0 - SLACK
                    OR end_mm > DINT_TO_LREAL(MAX_POSITION_UM) / 1000.0 + SLACK
                    OR peak > UINT_TO_LREAL(MAX_SPEED_MM_S) + SLACK
                    OR MAX(rise, fall) > UINT_TO_LREAL(MAX_ACCEL_MM_S2) + SLACK THEN
                verdict := RESULT_OUTSIDE_LIMITS;
            ELSE
                verdict := RESULT_ACCEPTED;
                origin_mm := axis_position.Position;
                elapsed_s := 0.0;
                IF wanted = ACTION_PERTURB THEN
                    state := STATE_PERTURBING;
                    pulse_left_ms := 2 * PULSE_MS;
                ELSE
                    state := STATE_HOMING;
                END_IF;
            END_IF;
        END_IF;
    END_IF;

    IF verdict <> RESULT_NONE THEN
        sequence_echo := taken_sequence;
        result := verdict;
        IF verdict = RESULT_ACCEPTED THEN accepted_ms := clock_ms; END_IF;
    END_IF;
    (* It rises in the scan that sets accepted_ms, then stays low for as long as it was high. *)
    trigger_out := pulse_left_ms > PULSE_MS;

    (* The drive goes on holding the platform after a stop or a release. After an emergency
       stop it stays off until the next reset. *)
    IF NOT estop_ok AND state <> STATE_STOPPING THEN powered := FALSE; END_IF;
    power_block(Axis := platform_axis, Enable := powered);
    reset_block(Axis := platform_axis, Execute := resetting AND axis_state.ErrorStop);

    (* Dropping Execute stops nothing: only MC_Stop does. It is never softer than the move's
       own deceleration, so that it ends within the travel. *)
    moving := state = STATE_PERTURBING OR state = STATE_HOMING;
    move_block(Axis := platform_axis, Execute := moving, Position := end_mm, Velocity := peak,
        Acceleration := rise, Deceleration := fall);
    stop_block(Axis := platform_axis, Execute := state = STATE_STOPPING,
        Deceleration := MAX(UINT_TO_LREAL(STOP_DECEL_MM_S2), fall));

    (* Done may last one scan, so it is latched in the state. Leaving STOPPING drops MC_Stop's
       Execute, which frees the axis. *)
    just_ended := moving AND move_block.Done;
    IF just_ended THEN
        state := STATE_READY;
    ELSIF state = STATE_STOPPING AND ABS(axis_speed.Velocity) < STILL_MM_S
            AND (stop_block.Done OR axis_state.ErrorStop OR axis_state.Disabled
                OR (stop_block.Error AND axis_state.Standstill)) THEN
        state := STATE_STOPPED;
    END_IF;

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
