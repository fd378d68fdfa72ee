# The paper's third scenario: reach the right lane through IDM traffic. The paper tries 0, 8 and 15 consensus steps.
/**/cpto_planner:
  ros__parameters:
    dt: 0.1
    horizon_steps: 40
    consensus_steps: 8
    target_lane: 0

/**/cpto_simulator:
  ros__parameters:
    scenario: lane_change
