(* Stand-ins for a vendor's library. The blocks keep PLCopen's rules for Execute and their outputs.
   What they ask of the axis is carried out by rigs.mock.axis, which the mock PLC drives too.
   It writes the nc_ variables before each scan, and reads the ask_ variables after it.
   MC_Power differs by maker, and is in power_blocks.st. *)

TYPE
    AXIS_REF : INT (0..1);
END_TYPE

VAR_GLOBAL
    nc_time : TIME;
    nc_position, nc_speed : LREAL;
    nc_valid, nc_on, nc_error, nc_moving, nc_reset_done, nc_reset_failed : BOOL;
    nc_stop_errs, nc_stop_aborts, nc_held, nc_stop_needs_jerk, nc_no_feed : BOOL;
    ask_power, ask_reset, ask_move, ask_stop : BOOL;
    ask_position, ask_speed, ask_accel, ask_decel, ask_jerk : LREAL;
    ask_stop_decel, ask_stop_jerk : LREAL;
END_VAR

(* It reads the system's time, which goes on while the program is halted. The compiler's own
   timer counts scans. *)
FUNCTION_BLOCK TON
VAR_EXTERNAL
    nc_time : TIME;
END_VAR
VAR_INPUT
    IN : BOOL;
    PT : TIME;
END_VAR
VAR_OUTPUT
    ET : TIME;
END_VAR
VAR
    running : BOOL;
    since : TIME;
END_VAR
    IF NOT (IN AND running) THEN since := nc_time; END_IF;
    running := IN;
    ET := nc_time - since;
    IF ET > PT THEN ET := PT; END_IF;
END_FUNCTION_BLOCK

FUNCTION_BLOCK MC_Reset
VAR_EXTERNAL
    nc_reset_done, nc_reset_failed, ask_reset : BOOL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Execute : BOOL;
END_VAR
VAR_OUTPUT
    Done, Error : BOOL;
END_VAR
VAR
    before : BOOL;
END_VAR
    ask_reset := Execute AND NOT before;
    Done := Execute AND before AND nc_reset_done;
    Error := Execute AND before AND nc_reset_failed;
    before := Execute;
END_FUNCTION_BLOCK

(* Done says that the set point has arrived, wherever the platform is. *)
FUNCTION_BLOCK MC_MoveAbsolute
VAR_EXTERNAL
    nc_on, nc_error, nc_moving, nc_held, nc_no_feed, ask_move : BOOL;
    ask_position, ask_speed, ask_accel, ask_decel, ask_jerk : LREAL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Execute : BOOL;
    Position, Velocity, Acceleration, Deceleration : LREAL;
    Jerk : LREAL;
END_VAR
VAR_OUTPUT
    Done, Busy, CommandAborted, Error : BOOL;
END_VAR
VAR
    before : BOOL;
END_VAR
    ask_move := FALSE;
    IF NOT Execute OR NOT before THEN
        Done := FALSE;
        CommandAborted := FALSE;
        Error := FALSE;
    END_IF;
    IF Execute AND NOT before THEN
        Error := nc_error OR nc_held OR nc_no_feed OR NOT nc_on
            OR Velocity <= 0.0 OR Acceleration <= 0.0 OR Deceleration <= 0.0;
        Busy := NOT Error;
        ask_move := Busy;
        ask_position := Position;
        ask_speed := Velocity;
        ask_accel := Acceleration;
        ask_decel := Deceleration;
        ask_jerk := Jerk;
    ELSIF Busy THEN
        Error := nc_error;
        CommandAborted := NOT Error AND (nc_held OR NOT nc_on);
        Done := NOT (Error OR CommandAborted OR nc_moving);
        Busy := NOT (Error OR CommandAborted OR Done);
    END_IF;
    before := Execute;
END_FUNCTION_BLOCK

(* It holds the axis until it is done and Execute is low. One that fails leaves the move running. *)
FUNCTION_BLOCK MC_Stop
VAR_EXTERNAL
    nc_on, nc_error, nc_moving, nc_held, nc_stop_errs, nc_stop_aborts, ask_stop : BOOL;
    nc_stop_needs_jerk : BOOL;
    ask_stop_decel, ask_stop_jerk : LREAL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Execute : BOOL;
    Deceleration : LREAL;
    Jerk : LREAL;
END_VAR
VAR_OUTPUT
    Done, Busy, CommandAborted, Error : BOOL;
END_VAR
VAR
    before : BOOL;
END_VAR
    ask_stop := FALSE;
    IF NOT Execute OR NOT before THEN
        Done := FALSE;
        CommandAborted := FALSE;
        Error := FALSE;
    END_IF;
    IF Execute AND NOT before THEN
        Error := nc_error OR nc_stop_errs OR NOT nc_on OR Deceleration <= 0.0
            OR (nc_stop_needs_jerk AND Jerk <= 0.0);
        CommandAborted := NOT Error AND nc_stop_aborts;
        Busy := NOT (Error OR CommandAborted);
        ask_stop := Busy;
        ask_stop_decel := Deceleration;
        ask_stop_jerk := Jerk;
    ELSIF Busy THEN
        Error := nc_error;
        CommandAborted := NOT Error AND NOT nc_on;
        Done := NOT (Error OR CommandAborted OR nc_moving);
        Busy := NOT (Error OR CommandAborted OR Done);
    END_IF;
    nc_held := Busy OR (Done AND Execute);
    before := Execute;
END_FUNCTION_BLOCK

FUNCTION_BLOCK MC_ReadStatus
VAR_EXTERNAL
    nc_on, nc_error, nc_moving, nc_held : BOOL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Enable : BOOL;
END_VAR
VAR_OUTPUT
    ErrorStop, Disabled, Standstill : BOOL;
END_VAR
    ErrorStop := nc_error;
    Disabled := NOT (nc_error OR nc_on);
    Standstill := nc_on AND NOT (nc_error OR nc_moving OR nc_held);
END_FUNCTION_BLOCK

(* With the encoder lost, both readings keep their last value. *)
FUNCTION_BLOCK MC_ReadActualPosition
VAR_EXTERNAL
    nc_valid : BOOL;
    nc_position : LREAL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Enable : BOOL;
END_VAR
VAR_OUTPUT
    Valid : BOOL;
    Position : LREAL;
END_VAR
    Valid := Enable AND nc_valid;
    IF Valid THEN Position := nc_position; END_IF;
END_FUNCTION_BLOCK

FUNCTION_BLOCK MC_ReadActualVelocity
VAR_EXTERNAL
    nc_valid : BOOL;
    nc_speed : LREAL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Enable : BOOL;
END_VAR
VAR_OUTPUT
    Valid : BOOL;
    Velocity : LREAL;
END_VAR
    Valid := Enable AND nc_valid;
    IF Valid THEN Velocity := nc_speed; END_IF;
END_FUNCTION_BLOCK
