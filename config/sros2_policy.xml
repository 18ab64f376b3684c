<?xml version="1.0" encoding="UTF-8"?>
<!-- What each kind of node may publish, hear and serve. docs/operating.md says how to use it. -->
<policy version="0.2.0">
  <enclaves>
    <enclave path="/sensor_tasking/planner">
      <profiles>
        <profile ns="/" node="planner">
          <topics publish="ALLOW">
            <topic>rosout</topic>
            <topic>parameter_events</topic>
            <topic>diagnostics</topic>
            <topic>markers</topic>
            <topic>planner/transition_event</topic>
            <topic>dwell_schedule</topic>
            <topic>zoom_schedule</topic>
            <topic>tours</topic>
            <topic>pan_directions</topic>
            <topic>mission_status</topic>
            <topic>intensity</topic>
            <topic>*/path</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>clock</topic>
            <topic>parameter_events</topic>
            <topic>sites</topic>
            <topic>known_sites</topic>
            <topic>beliefs</topic>
            <topic>decisions</topic>
            <topic>cell_decisions</topic>
            <topic>disarmed_sites</topic>
            <topic>cued_sites</topic>
            <topic>*/battery_state</topic>
            <topic>view_evidence</topic>
            <topic>*/zoom</topic>
            <topic>sensor_status</topic>
            <topic>target_priors</topic>
            <topic>target_estimates</topic>
            <topic>position_measurements</topic>
            <topic>map</topic>
            <topic>*/pose</topic>
            <topic>*/base_pose</topic>
            <topic>tracks</topic>
          </topics>
          <services reply="ALLOW">
            <service>planner/*</service>
            <service>pause</service>
            <service>*/battery_changed</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/sensor_tasking/fusion">
      <profiles>
        <profile ns="/" node="fusion">
          <topics publish="ALLOW">
            <topic>rosout</topic>
            <topic>parameter_events</topic>
            <topic>diagnostics</topic>
            <topic>markers</topic>
            <topic>fusion*/transition_event</topic>
            <topic>known_sites</topic>
            <topic>beliefs</topic>
            <topic>decisions</topic>
            <topic>decision_details</topic>
            <topic>view_evidence</topic>
            <topic>stale_sites</topic>
            <topic>disarmed_sites</topic>
            <topic>cued_sites</topic>
            <topic>cell_decisions</topic>
            <topic>area_alarms</topic>
            <topic>sensor_selection</topic>
            <topic>target_estimates</topic>
            <topic>tracks</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>operator_actions</topic>
            <topic>clock</topic>
            <topic>parameter_events</topic>
            <topic>sites</topic>
            <topic>cues</topic>
            <topic>measurements</topic>
            <topic>zoomed_measurements</topic>
            <topic>mission_status</topic>
            <topic>map</topic>
            <topic>position_measurements</topic>
            <topic>sensor_status</topic>
            <topic>target_priors</topic>
            <topic>*/pose</topic>
            <topic>scans</topic>
            <topic>known_sites</topic>
            <topic>decision_details</topic>
            <topic>cell_decisions</topic>
          </topics>
          <services reply="ALLOW">
            <service>fusion*/*</service>
            <service>reopen_site</service>
            <service>arm</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/sensor_tasking/driver">
      <profiles>
        <profile ns="/" node="driver">
          <topics publish="ALLOW">
            <topic>*/snapshots</topic>
            <topic>rosout</topic>
            <topic>parameter_events</topic>
            <topic>diagnostics</topic>
            <topic>markers</topic>
            <topic>driver*/transition_event</topic>
            <topic>measurements</topic>
            <topic>zoomed_measurements</topic>
            <topic>*/zoom</topic>
            <topic>position_measurements</topic>
            <topic>sensor_status</topic>
            <topic>*/pose</topic>
            <topic>*/base_pose</topic>
            <topic>*/camera_pose</topic>
            <topic>*/joint_trajectory</topic>
            <topic>*/cmd_vel</topic>
            <topic>scans</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>dismissals</topic>
            <topic>clock</topic>
            <topic>parameter_events</topic>
            <topic>dwell_schedule</topic>
            <topic>zoom_schedule</topic>
            <topic>*/zoomed_frames</topic>
            <topic>tours</topic>
            <topic>sensor_selection</topic>
            <topic>sites</topic>
            <topic>known_sites</topic>
            <topic>map</topic>
            <topic>*/frames</topic>
            <topic>*/position_frames</topic>
            <topic>*/picture_status</topic>
            <topic>*/pose</topic>
            <topic>*/joint_states</topic>
            <topic>*/odom</topic>
            <topic>*/scans</topic>
          </topics>
          <services reply="ALLOW">
            <service>driver*/*</service>
            <service>*/hand_over</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/sensor_tasking/camera">
      <profiles>
        <profile ns="/" node="camera">
          <topics publish="ALLOW">
            <topic>rosout</topic>
            <topic>parameter_events</topic>
            <topic>diagnostics</topic>
            <topic>markers</topic>
            <topic>camera*/transition_event</topic>
            <topic>*/frames</topic>
            <topic>*/zoomed_frames</topic>
            <topic>*/picture/compressed</topic>
            <topic>*/picture/boxes</topic>
            <topic>*/snapshots</topic>
            <topic>*/picture_status</topic>
            <topic>*/scans</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>dismissals</topic>
            <topic>clock</topic>
            <topic>parameter_events</topic>
            <topic>sites</topic>
            <topic>known_sites</topic>
            <topic>map</topic>
            <topic>*/camera_pose</topic>
            <topic>*/zoom</topic>
            <topic>*/image*</topic>
          </topics>
          <services reply="ALLOW">
            <service>camera*/*</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/sensor_tasking/alerts">
      <profiles>
        <profile ns="/" node="alerts">
          <topics publish="ALLOW">
            <topic>rosout</topic>
            <topic>parameter_events</topic>
            <topic>diagnostics</topic>
            <topic>markers</topic>
            <topic>alerts/transition_event</topic>
            <topic>operator_actions</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>clock</topic>
            <topic>parameter_events</topic>
            <topic>sites</topic>
            <topic>known_sites</topic>
            <topic>decision_details</topic>
            <topic>area_alarms</topic>
            <topic>beliefs</topic>
            <topic>mission_status</topic>
            <topic>dismissals</topic>
            <topic>stale_sites</topic>
            <topic>disarmed_sites</topic>
            <topic>*/snapshots</topic>
          </topics>
          <services reply="ALLOW">
            <service>alerts/*</service>
          </services>
          <services request="ALLOW">
            <service>arm</service>
            <service>fusion*/arm</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/sensor_tasking/console">
      <profiles>
        <profile ns="/" node="console">
          <topics publish="ALLOW">
            <topic>rosout</topic>
            <topic>parameter_events</topic>
            <topic>diagnostics</topic>
            <topic>markers</topic>
            <topic>console/transition_event</topic>
            <topic>operator_actions</topic>
            <topic>cues</topic>
            <topic>sites</topic>
            <topic>dismissals</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>clock</topic>
            <topic>parameter_events</topic>
            <topic>sites</topic>
            <topic>known_sites</topic>
            <topic>decision_details</topic>
            <topic>area_alarms</topic>
            <topic>beliefs</topic>
            <topic>mission_status</topic>
            <topic>dismissals</topic>
            <topic>stale_sites</topic>
            <topic>disarmed_sites</topic>
            <topic>*/snapshots</topic>
            <topic>diagnostics</topic>
            <topic>map</topic>
            <topic>sensor_status</topic>
            <topic>dwell_schedule</topic>
            <topic>tours</topic>
            <topic>tracks</topic>
            <topic>*/pose</topic>
            <topic>*/zoom</topic>
            <topic>*/picture_status</topic>
          </topics>
          <services reply="ALLOW">
            <service>console/*</service>
          </services>
          <services request="ALLOW">
            <service>arm</service>
            <service>fusion*/arm</service>
            <service>reopen_site</service>
            <service>fusion*/reopen_site</service>
            <service>pause</service>
            <service>*/hand_over</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/sensor_tasking/device">
      <profiles>
        <profile ns="/" node="device">
          <topics publish="ALLOW">
            <topic>rosout</topic>
            <topic>parameter_events</topic>
            <topic>*/frames</topic>
            <topic>*/position_frames</topic>
            <topic>*/joint_states</topic>
            <topic>*/odom</topic>
            <topic>*/battery_state</topic>
            <topic>*/scans</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>clock</topic>
            <topic>parameter_events</topic>
            <topic>known_sites</topic>
            <topic>sensor_status</topic>
            <topic>*/pose</topic>
            <topic>*/joint_trajectory</topic>
            <topic>*/cmd_vel</topic>
          </topics>
          <services reply="ALLOW">
            <service>*/*_parameter*</service>
            <service>*/get_type_description</service>
          </services>
        </profile>
      </profiles>
    </enclave>
    <enclave path="/sensor_tasking/operator">
      <profiles>
        <profile ns="/" node="operator">
          <topics publish="ALLOW">
            <topic>rosout</topic>
            <topic>parameter_events</topic>
            <topic>sites</topic>
            <topic>cues</topic>
            <topic>target_priors</topic>
          </topics>
          <topics subscribe="ALLOW">
            <topic>*</topic>
          </topics>
          <services reply="ALLOW">
            <service>*/*_parameter*</service>
            <service>*/get_type_description</service>
          </services>
          <services request="ALLOW">
            <service>pause</service>
            <service>reopen_site</service>
            <service>*/reopen_site</service>
            <service>arm</service>
            <service>*/arm</service>
            <service>*/battery_changed</service>
            <service>*/hand_over</service>
          </services>
        </profile>
      </profiles>
    </enclave>
  </enclaves>
</policy>
