(* Stand-ins for each maker's MC_Power. A test compiles one of them under that name. *)

FUNCTION_BLOCK Power_PLCopen
VAR_EXTERNAL
    nc_on, ask_power : BOOL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Enable : BOOL;
END_VAR
VAR_OUTPUT
    Status : BOOL;
END_VAR
    ask_power := Enable;
    Status := nc_on;
END_FUNCTION_BLOCK

(* After the SM3_Basic manual: the inputs count only while Enable is TRUE. The manual does not say
   what Status is otherwise. Here it falls, which is worse, since it hides a drive that is on. *)
FUNCTION_BLOCK Power_CODESYS
VAR_EXTERNAL
    nc_on, nc_no_feed, ask_power : BOOL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Enable, bRegulatorOn, bDriveStart : BOOL;
END_VAR
VAR_OUTPUT
    Status : BOOL;
END_VAR
    IF Enable THEN
        ask_power := bRegulatorOn;
        nc_no_feed := NOT bDriveStart;
    END_IF;
    Status := Enable AND nc_on AND NOT nc_no_feed;
END_FUNCTION_BLOCK

(* After the Tc2_MC2 manual: the axis moves only with its feed enables. *)
FUNCTION_BLOCK Power_Beckhoff
VAR_EXTERNAL
    nc_on, nc_no_feed, nc_stop_needs_jerk, ask_power : BOOL;
END_VAR
VAR_INPUT
    Axis : AXIS_REF;
    Enable, Enable_Positive, Enable_Negative : BOOL;
    Override : LREAL;
END_VAR
VAR_OUTPUT
    Status : BOOL;
END_VAR
    ask_power := Enable;
    nc_no_feed := NOT (Enable_Positive AND Enable_Negative) OR Override < 100.0;
    nc_stop_needs_jerk := TRUE;
    Status := nc_on;
END_FUNCTION_BLOCK
