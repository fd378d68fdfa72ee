# The paper's first scenario: parked cars on five lanes, of which the ego may use the right four.
/**/cpto_planner:
  ros__parameters:
    dt: 0.1
    horizon_steps: 40
    lane_centers: [-7.5, -3.75, 0.0, 3.75]

/**/cpto_simulator:
  ros__parameters:
    scenario: obstacles
