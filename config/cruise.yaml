# The paper's timing scenario: three lanes of IDM traffic, and no target lane.
/**/cpto_planner:
  ros__parameters:
    dt: 0.1
    horizon_steps: 40

/**/cpto_simulator:
  ros__parameters:
    scenario: cruise
