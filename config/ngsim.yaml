# The paper's second scenario: recorded traffic at 12.5 Hz. The simulator needs `file`, and sets the lanes from it.
/**/cpto_planner:
  ros__parameters:
    dt: 0.08
    horizon_steps: 50

/**/cpto_simulator:
  ros__parameters:
    scenario: ngsim
